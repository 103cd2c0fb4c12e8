// Mixed writes, deletes and expiry for a long time, with default options but for the syncing.
#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "format/base/random.h"
#include "larder/larder.h"
#include "tools/bench/bench.h"
#include "tools/harness/process.h"

namespace larder::bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

struct Use {
    std::uint64_t data = 0;
    std::uint64_t memory = 0;
    std::uint64_t disk = 0;
};

std::uint64_t bytes_in(const Path& directory) {
    std::uint64_t bytes = 0;
    for (const auto& file : std::filesystem::directory_iterator(directory)) {
        std::error_code is_gone;
        const std::uint64_t size = file.file_size(is_gone);
        if (!is_gone) bytes += size;
    }
    return bytes;
}

// The sizes of values drift, so that memory freed at one size is wanted at another.
void write_one(Database& db, Random& random, std::size_t keys, std::size_t usual_size) {
    const std::string key = std::to_string(random.below(keys));
    const std::string group = std::to_string(random.below(keys / 16));
    const std::string member = std::to_string(random.below(300));
    const std::string value(usual_size + random.below(64), 'v');
    switch (random.below(12)) {
        case 0: db.set("lasting:" + key, value); break;
        case 1: db.del({"lasting:" + key}); break;
        case 2:
        case 3: db.set("passing:" + key, value, 1s + random.below(30) * 1s); break;
        case 4: db.sadd("set:" + group, {member}); break;
        case 5: db.hset("hash:" + group, member, value); break;
        case 6: db.zadd("board:" + group, member, static_cast<double>(random.below(1000))); break;
        case 7: db.zadd("huge", key, static_cast<double>(random.below(keys))); break;
        case 8: db.rpush("list:" + group, {value}); break;
        case 9: db.command({"LPOP", "list:" + group, "2"}); break;
        case 10: db.command({"ZREM", "huge", key}); break;
        default:
            if (random.below(8) == 0) db.del({"set:" + group, "hash:" + group, "board:" + group});
    }
}

}  // namespace

bool soak(const Bench& bench, std::chrono::seconds duration) {
    constexpr std::size_t kPeriods = 6;
    const Path directory = bench.fresh_directory();
    Database db = Database::open(directory, {.sync = SyncMode::everysec});
    Random random(1);
    std::vector<Use> peaks(kPeriods);
    std::uint64_t writes = 0;
    const Clock::time_point start = Clock::now();
    fmt::print(
        "| Minutes | Writes (millions) | Keys | Peak data (MB) | Peak memory (MB) | Peak disk (MB) "
        "|\n|---|---|---|---|---|---|\n");
    for (std::size_t period = 0; period < kPeriods; ++period) {
        const Clock::time_point end = start + Clock::duration(duration) * (period + 1) / kPeriods;
        Use& peak = peaks[period];
        while (Clock::now() < end) {
            const std::size_t usual_size = std::size_t{16} << (writes / bench.scaled(2e6) % 5);
            for (int i = 0; i < 10'000; ++i, ++writes)
                write_one(db, random, bench.scaled(5e5), usual_size);
            peak = {std::max(peak.data, db.statistics().memory_bytes),
                    std::max(peak.memory, harness::memory_of("self", "VmRSS")),
                    std::max(peak.disk, bytes_in(directory))};
        }
        fmt::print("| {:.1f} | {} | {} | {:.0f} | {:.0f} | {:.0f} |\n",
                   std::chrono::duration<double>(end - start).count() / 60, writes / 1'000'000,
                   db.dbsize(), megabytes(peak.data), megabytes(peak.memory), megabytes(peak.disk));
        std::fflush(stdout);
    }
    // The last third may be a tenth above the middle one, and no more.
    const auto is_level = [&](std::uint64_t Use::*use) {
        return std::max(peaks[4].*use, peaks[5].*use) * 10 <=
               std::max(peaks[2].*use, peaks[3].*use) * 11;
    };
    const bool is_lean = std::ranges::all_of(std::span(peaks).subspan(2), [](const Use& peak) {
        return peak.memory * 10 <= peak.data * 13;
    });
    return is_level(&Use::memory) && is_level(&Use::disk) && is_lean;
}

}  // namespace larder::bench
