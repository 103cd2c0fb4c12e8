// What an idle store does in the background: giving memory back, and reclaiming what expires.
#include <fmt/core.h>
#include <malloc.h>

#include <atomic>
#include <ctime>
#include <thread>

#include "larder/larder.h"
#include "tools/bench/bench.h"
#include "tools/bench/point_data.h"
#include "tools/harness/process.h"

namespace larder::bench {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

milliseconds unix_time() {
    return std::chrono::floor<milliseconds>(std::chrono::system_clock::now().time_since_epoch());
}

void measure_memory_after_deletes(Bench& bench) {
    const PointData written(bench.scaled(1e6), 1);
    const PointData deleted(written.size(), 2);
    ::malloc_trim(0);
    const std::uint64_t others = harness::memory_of("self", "VmRSS");
    Database db = Database::open(bench.fresh_directory(), {.sync = SyncMode::no});
    for (std::size_t i = 0; i < written.size(); ++i) db.set(written.key(i), written.value(i));
    for (std::size_t i = 0; i < deleted.size() / 10 * 9; ++i)
        require(db.del({deleted.key(i)}) == 1, "del");
    std::this_thread::sleep_for(15s * std::min(bench.scale, 1.0));
    const std::uint64_t resident = std::max(harness::memory_of("self", "VmRSS"), others) - others;
    Row& row = bench.row({"Resident memory after deletes", "× the data", Better::lower, {}, 2});
    row.add(kLarder, megabytes(resident) / megabytes(db.statistics().memory_bytes));
}

// Each key is named for the time at which it, or its field, expires.
void measure_expiry(Bench& bench, bool is_of_fields) {
    constexpr milliseconds kInterval = 10ms;
    const PointData lasting(bench.scaled(4e6), 1);
    std::atomic<milliseconds> latest = 0ms;
    std::atomic<std::int64_t> reclaimed = 0;
    Database db = Database::open(bench.fresh_directory(),
                                 {.sync = SyncMode::no, .snapshot_after_log_bytes = 0});
    for (std::size_t i = 0; i < lasting.size(); ++i) db.set(lasting.key(i), "lasting");
    db.set_listener([&](const Event& event) {
        if (event.name != (is_of_fields ? "hexpired" : "expired")) return;
        const milliseconds due(std::stoll(std::string(event.key)));
        latest = std::max(latest.load(), unix_time() - due);
        ++reclaimed;
    });
    const auto count = static_cast<std::int64_t>(std::min<std::size_t>(bench.scaled(1000), 1000));
    const milliseconds start = unix_time() + count * 1ms + 200ms;
    for (std::int64_t i = 0; i < count; ++i) {
        const std::string time = std::to_string((start + i * kInterval).count());
        if (!is_of_fields) db.command({"SET", time, "passing", "PXAT", time});
        if (!is_of_fields) continue;
        db.hset(time, "lasting", "value");
        db.command({"HSETEX", time, "PXAT", time, "FIELDS", "1", "passing", "value"});
    }
    std::this_thread::sleep_for(start - unix_time());
    const std::clock_t used_before = std::clock();
    const double seconds = seconds_for([&] {
        while (reclaimed < count) {
            require(unix_time() < start + count * kInterval + 1min, "expiry");
            std::this_thread::sleep_for(100ms);
        }
    });
    const double used = static_cast<double>(std::clock() - used_before) / CLOCKS_PER_SEC;
    const char* what = is_of_fields ? "fields" : "keys";
    bench.row({fmt::format("Processor time while {} expire", what), "%", Better::lower, {}, 1})
        .add(kLarder, 100 * used / seconds);
    bench.row({fmt::format("Longest delay in reclaiming {}", what), "ms", Better::lower, {}, 250})
        .add(kLarder, static_cast<double>(latest.load().count()));
}

}  // namespace

void measure_upkeep(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        measure_memory_after_deletes(bench);
        for (const bool is_of_fields : {false, true}) measure_expiry(bench, is_of_fields);
    }
}

}  // namespace larder::bench
