// Reads beside other threads, against LMDB, whose readers never wait.
#include <unistd.h>

#include <array>
#include <functional>
#include <latch>
#include <thread>

#include "tools/bench/point_data.h"
#include "tools/bench/stores.h"

namespace larder::bench {
namespace {

constexpr std::size_t kHotKeys = 10'000;

using Job = std::function<void(std::size_t i)>;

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
            std::size_t count = 0;
            const double seconds = seconds_for([&] {
                do {
                    jobs[job](count++);
                } while (!stop.stop_requested());
            });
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
    return [&store, &data, key_count](std::size_t i) {
        require(store.get(data.key(i % key_count)) == data.value(i % key_count), "get");
    };
}

Job setting(Store& store, const PointData& data) {
    return
        [&](std::size_t i) { store.set(data.key(i % data.size()), data.value(i % data.size())); };
}

void measure_hot_keys(Bench& bench, Store& store, const PointData& data) {
    Row& row = bench.row({"Two readers of hot keys, against one", "k/s", Better::higher, 1.8});
    const Job get = getting(store, data, std::min(kHotKeys, data.size()));
    // The machine's speed drifts, so the two take turns in short spells.
    constexpr int kSpells = 15;
    double one = 0;
    double two = 0;
    for (int spell = 0; spell < kSpells; ++spell) {
        one += rates_together(duration_of(bench) / kSpells, {get})[0];
        for (const double rate : rates_together(duration_of(bench) / kSpells, {get, get}))
            two += rate;
    }
    row.add(kLarder, two / kSpells);
    row.add("1 reader", one / kSpells);
}

// Both handles have loaded the same files.
void measure_shared_reads(Bench& bench, const Path& directory, const PointData& data) {
    Row& row = bench.row({"get, in a shared store", "k/s", Better::higher, 0.9});
    const Path copy = bench.work / "copy";
    std::filesystem::remove_all(copy);
    std::filesystem::copy(directory, copy);
    const StoreKind& larder = store_kinds().front();
    const std::unique_ptr<Store> shared = larder.open(directory, Syncs::always, Processes::several);
    const std::unique_ptr<Store> unshared = larder.open(copy, Syncs::always);
    constexpr int kSpells = 5;
    std::array<double, 2> sums{};
    for (int spell = 0; spell < kSpells; ++spell) {
        for (std::size_t i = 0; i < sums.size(); ++i) {
            const Job get = getting(i == 0 ? *shared : *unshared, data, data.size());
            sums.at(i) += rates_together(duration_of(bench) / kSpells, {get})[0];
        }
    }
    row.add(kLarder, sums[0] / kSpells);
    row.add("unshared", sums[1] / kSpells);
}

}  // namespace

void measure_concurrent_reads(Bench& bench) {
    Row& alone = bench.row({"get, one reader alone", "k/s", Better::higher, 2.2});
    Row& beside = bench.row({"get, beside a writer with sync=no", "k/s", Better::higher, 1.5});
    Row& writer = bench.row({"That writer's set", "k/s", Better::higher, 2});
    Row& mapped = bench.row({"That writer's set, against WRITEMAP", "k/s", Better::higher});
    Row& synced = bench.row({"get, beside a writer with sync=always", "k/s", Better::higher, 2});
    const PointData written(bench.scaled(1e6), 1);
    const PointData wanted(written.size(), 2);
    const std::chrono::microseconds duration = duration_of(bench);
    for (int run = 0; run < bench.runs; ++run) {
        for (const StoreKind& kind : larder_and(bench, {kLmdb, kMappedLmdb})) {
            const Path directory = bench.fresh_directory();
            const bool is_larder = std::string_view(kind.name) == kLarder;
            const bool is_mapped = std::string_view(kind.name) == kMappedLmdb;
            std::unique_ptr<Store> store = kind.open(directory, Syncs::never);
            for (std::size_t i = 0; i < written.size(); ++i)
                store->set(written.key(i), written.value(i));
            const auto reading = [&] { return getting(*store, wanted, wanted.size()); };
            // The first pass fills caches, and lets background work end.
            rates_together(duration, {reading()});
            alone.add(kind.name, rates_together(duration, {reading()})[0]);
            if (is_larder) measure_hot_keys(bench, *store, wanted);

            const auto rates = rates_together(duration, {reading(), setting(*store, written)});
            beside.add(kind.name, rates[0]);
            if (!is_mapped) writer.add(kind.name, rates[1]);
            if (is_larder || is_mapped) mapped.add(kind.name, rates[1]);

            store.reset();
            ::sync();
            if (is_larder) measure_shared_reads(bench, directory, wanted);
            store = kind.open(directory, Syncs::always);
            rates_together(duration, {reading()});
            synced.add(kind.name,
                       rates_together(duration, {reading(), setting(*store, written)})[0]);
        }
    }
}

}  // namespace larder::bench
