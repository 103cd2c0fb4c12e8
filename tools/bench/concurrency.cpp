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

using Job = std::function<void(std::size_t i)>;

// Runs each job on a thread of its own, for the same time. Returns thousands of calls a second.
std::vector<double> rates_together(const Bench& bench, const std::vector<Job>& jobs) {
    std::vector<double> rates(jobs.size());
    std::latch start(std::ssize(jobs) + 1);
    std::vector<std::jthread> threads;
    threads.reserve(jobs.size());
    for (std::size_t job = 0; job < jobs.size(); ++job) {
        threads.emplace_back([&, job](const std::stop_token& stop) {
            start.arrive_and_wait();
            std::size_t count = 0;
            const double seconds = seconds_for([&] {
                while (!stop.stop_requested()) jobs[job](count++);
            });
            rates[job] = static_cast<double>(count) / seconds / 1000;
        });
    }
    start.arrive_and_wait();
    std::this_thread::sleep_for(
        std::chrono::milliseconds(std::min<std::size_t>(bench.scaled(1500), 1500)));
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
    const std::vector<double> two = rates_together(bench, {get, get});
    row.add(kLarder, two[0] + two[1]);
    row.add("1 reader", rates_together(bench, {get})[0]);
}

}  // namespace

void measure_concurrent_reads(Bench& bench) {
    Row& alone = bench.row({"get, one reader alone", "k/s", Better::higher, 2.2});
    Row& beside = bench.row({"get, beside a writer with sync=no", "k/s", Better::higher, 1.5});
    Row& writer = bench.row({"That writer's set", "k/s", Better::higher, 2});
    Row& synced = bench.row({"get, beside a writer with sync=always", "k/s", Better::higher, 2});
    const PointData written(bench.scaled(1e6), 1);
    const PointData wanted(written.size(), 2);
    for (int run = 0; run < bench.runs; ++run) {
        for (const StoreKind& kind : store_kinds().first(bench.has_peers ? 2 : 1)) {
            const Path directory = bench.fresh_directory();
            std::unique_ptr<Store> store = kind.open(directory, Syncs::never);
            for (std::size_t i = 0; i < written.size(); ++i)
                store->set(written.key(i), written.value(i));
            const auto reading = [&] { return getting(*store, wanted, wanted.size()); };
            // The first pass fills caches, and lets background work end.
            rates_together(bench, {reading()});
            alone.add(kind.name, rates_together(bench, {reading()})[0]);
            if (&kind == store_kinds().data()) measure_hot_keys(bench, *store, wanted);

            const std::vector<double> rates =
                rates_together(bench, {reading(), setting(*store, written)});
            beside.add(kind.name, rates[0]);
            writer.add(kind.name, rates[1]);

            store.reset();
            ::sync();
            store = kind.open(directory, Syncs::always);
            rates_together(bench, {reading()});
            synced.add(kind.name, rates_together(bench, {reading(), setting(*store, written)})[0]);
        }
    }
}

}  // namespace larder::bench
