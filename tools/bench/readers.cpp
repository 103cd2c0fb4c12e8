// Reads beside other threads, against LMDB, whose readers never wait.
#include <unistd.h>

#include <functional>
#include <latch>
#include <thread>

#include "tools/bench/point_data.h"
#include "tools/bench/stores.h"

namespace larder::bench {
namespace {

constexpr std::size_t kHotKeys = 10'000;

// Each spell goes on where the last one stopped, so that no key is fresh in the cache.
struct Job {
    std::function<void(std::size_t i)> call;
    mutable std::size_t next = 0;
};

// Runs each job on a thread of its own, for the same time. Returns thousands of calls a second.
std::vector<double> rates_together(std::chrono::microseconds duration,
                                   const std::vector<Job>& jobs) {
    std::vector<double> rates(jobs.size());
    std::latch start(std::ssize(jobs) + 1);
    std::vector<std::jthread> threads;
    threads.reserve(jobs.size());
    for (std::size_t job = 0; job < jobs.size(); ++job) {
        threads.emplace_back([&, job](const std::stop_token& stop) {
            start.arrive_and_wait();
            const std::size_t first = jobs[job].next;
            std::size_t count = 0;
            const double seconds = seconds_for([&] {
                do {
                    jobs[job].call(first + count++);
                } while (!stop.stop_requested());
            });
            jobs[job].next += count;
            rates[job] = static_cast<double>(count) / seconds / 1000;
        });
    }
    start.arrive_and_wait();
    std::this_thread::sleep_for(duration);
    for (std::jthread& thread : threads) thread.request_stop();
    threads.clear();
    return rates;
}

Job getting(Store& store, const PointData& data, std::size_t key_count) {
    return {[&store, &data, key_count](std::size_t i) {
        require(store.get(data.key(i % key_count)) == data.value(i % key_count), "get");
    }};
}

Job setting(Store& store, const PointData& data) {
    return {
        [&](std::size_t i) { store.set(data.key(i % data.size()), data.value(i % data.size())); }};
}

struct Contender {
    std::string name;
    std::vector<Job> jobs;
    std::size_t counted_jobs = 1;  // The first so many make its figure.
};

// The machine's speed drifts, so they take turns in short spells. The first spell fills caches.
void add_by_turns(const Bench& bench, Row& row, const std::vector<Contender>& contenders) {
    constexpr int kSpells = 10;
    std::vector<double> means(contenders.size());
    for (int spell = 0; spell <= kSpells; ++spell) {
        for (std::size_t i = 0; i < contenders.size(); ++i) {
            const auto duration = spell == 0 ? duration_of(bench) : duration_of(bench) / kSpells;
            const std::vector<double> rates = rates_together(duration, contenders[i].jobs);
            for (std::size_t job = 0; spell > 0 && job < contenders[i].counted_jobs; ++job)
                means[i] += rates[job] / kSpells;
        }
    }
    for (std::size_t i = 0; i < contenders.size(); ++i) row.add(contenders[i].name, means[i]);
}

// Fills the store, and then measures it whole, since what an unsynced writer sets off in the
// background would spill into another's turn.
void measure_beside_unsynced_writer(Bench& bench, const StoreKind& kind, const Path& directory,
                                    const PointData& written, const PointData& wanted) {
    Row& reader = bench.row({"get, beside a writer with sync=no", "k/s", Better::higher, 1.5});
    Row& writer = bench.row({"That writer's set", "k/s", Better::higher, 2});
    Row& mapped = bench.row({"That writer's set, against WRITEMAP", "k/s", Better::higher});
    const std::unique_ptr<Store> store = kind.open(directory, Syncs::never);
    for (std::size_t i = 0; i < written.size(); ++i) store->set(written.key(i), written.value(i));
    const Job get = getting(*store, wanted, wanted.size());
    rates_together(duration_of(bench), {get});
    const std::vector<double> rates =
        rates_together(2 * duration_of(bench), {get, setting(*store, written)});
    reader.add(kind.name, rates[0]);
    if (std::string_view(kind.name) != kMappedLmdb) writer.add(kind.name, rates[1]);
    if (std::string_view(kind.name) != kLmdb) mapped.add(kind.name, rates[1]);
}

}  // namespace

void measure_concurrent_reads(Bench& bench) {
    Row& alone = bench.row({"get, one reader alone", "k/s", Better::higher, 2.2});
    Row& hot = bench.row({"Two readers of hot keys, against one", "k/s", Better::higher, 1.8});
    Row& shared = bench.row({"get, in a shared store", "k/s", Better::higher, 0.9});
    Row& synced = bench.row({"get, beside a writer with sync=always", "k/s", Better::higher, 2});
    const PointData written(bench.scaled(1e6), 1);
    const PointData wanted(written.size(), 2);
    const std::vector<StoreKind> kinds = larder_and(bench, {kLmdb, kMappedLmdb});
    for (int run = 0; run < bench.runs; ++run) {
        const Path parent = bench.fresh_directory();
        for (const StoreKind& kind : kinds) {
            std::filesystem::create_directory(parent / kind.name);
            measure_beside_unsynced_writer(bench, kind, parent / kind.name, written, wanted);
            ::sync();
        }
        std::filesystem::copy(parent / kLarder, parent / "shared");
        ::sync();

        std::vector<std::unique_ptr<Store>> stores;
        std::vector<Contender> readers;
        for (const StoreKind& kind : kinds) {
            Store& store = *stores.emplace_back(kind.open(parent / kind.name, Syncs::always));
            readers.push_back({kind.name, {getting(store, wanted, wanted.size())}});
        }
        add_by_turns(bench, alone, readers);
        const Job get_hot = getting(*stores[0], wanted, std::min(kHotKeys, wanted.size()));
        add_by_turns(bench, hot, {{kLarder, {get_hot, get_hot}, 2}, {"1 reader", {get_hot}}});
        const auto sharer = kinds[0].open(parent / "shared", Syncs::always, Processes::several);
        add_by_turns(
            bench, shared,
            {{kLarder, {getting(*sharer, wanted, wanted.size())}}, {"unshared", readers[0].jobs}});
        for (std::size_t i = 0; i < readers.size(); ++i)
            readers[i].jobs.push_back(setting(*stores[i], written));
        add_by_turns(bench, synced, readers);
    }
}

}  // namespace larder::bench
