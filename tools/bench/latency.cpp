// What writers pay while something large goes on: a snapshot, a resize, or a huge deletion.
#include <malloc.h>

#include <cstring>
#include <fstream>
#include <future>

#include "engine/memory/heap.h"
#include "larder/larder.h"
#include "tools/bench/bench.h"
#include "tools/bench/point_data.h"
#include "tools/bench/servers.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

using harness::Argv;
using Clock = std::chrono::steady_clock;

const Measure extra_memory = {
    "Extra memory, snapshot under overwrites", "%", Better::lower, {}, 10};
const Measure snapshot_wait = {"Longest write during a snapshot", "ms", Better::lower, 1};

class LongestWait {
public:
    template <typename Write>
    void time(Write write) {
        longest_ = std::max(longest_, seconds_for(write));
    }

    double take_ms() { return std::exchange(longest_, 0) * 1000; }

private:
    double longest_ = 0;
};

// Strings of the mixed data set at random, and one time in eight, one of its huge collections.
class Overwrites {
public:
    explicit Overwrites(const Bench& bench)
        : strings_(bench.scaled(1e6)), elements_(bench.scaled(300'000)) {}

    Argv next() {
        const std::uint64_t element = random_.below(elements_);
        switch (random_.below(32)) {
            case 0:
                return {"ZADD", "leaderboard", std::to_string(random_.below(25'000'000)),
                        fmt::format("player:{}", element)};
            case 1: return {"HSET", "index", fmt::format("doc:{}", element), "changed again"};
            case 2: return {"LMOVE", "queue", "queue", "LEFT", "RIGHT"};
            case 3:
                return element % 2 == 0 ? Argv{"SPOP", "visitors"}
                                        : Argv{"SADD", "visitors", std::to_string(random_())};
            default: break;
        }
        return {"SET", fmt::format("profile:{:08}", random_.below(strings_)),
                fmt::format("{:x<97}", random_())};
    }

private:
    std::size_t strings_;
    std::size_t elements_;
    Random random_{1};
};

double percent_more(std::uint64_t peak, std::uint64_t before) {
    return 100 * (static_cast<double>(peak) / static_cast<double>(before) - 1);
}

// Memory has to come from somewhere, and a virtual machine can be slow to find it.
double longest_first_touch_ms(std::size_t bytes) {
    constexpr std::size_t kHugePage = 2 << 20;
    engine::Heap heap;
    LongestWait wait;
    while (heap.used() < bytes) {
        volatile char* page = static_cast<char*>(heap.allocate(kHugePage));
        wait.time([&] { *page = 1; });
    }
    return wait.take_ms();
}

// A virtual machine's memory stalls now and then, and for longer the more of it is in use. These
// are as many reads as the least that background work does before it lets a writer in.
double longest_random_reads_ms(std::size_t bytes, std::chrono::duration<double> duration) {
    constexpr int kReads = 128;
    engine::Heap heap;
    const volatile auto* memory =
        static_cast<std::uint8_t*>(std::memset(heap.allocate(bytes), 1, bytes));
    Random random(1);
    std::size_t place = 0;
    LongestWait wait;
    for (const auto start = Clock::now(); Clock::now() - start < duration;) {
        wait.time([&] {
            // Each depends on the last, as in following pointers.
            for (int i = 0; i < kReads; ++i) place = random.below(bytes - 1) + memory[place];
        });
    }
    return wait.take_ms();
}

void run_larder(Bench& bench) {
    // Snapshots come only when asked for, so that each figure has one cause.
    ::malloc_trim(0);
    const std::uint64_t others = harness::memory_of("self", "VmRSS");
    Database db = Database::open(bench.fresh_directory(),
                                 {.sync = SyncMode::everysec, .snapshot_after_log_bytes = 0});
    LongestWait wait;
    harness::mixed_workload(bench.scale,
                            [&](const Argv& words) { wait.time([&] { db.command(words); }); });
    Row& growth = bench.row({"Longest write while the tables grow", "ms", Better::lower});
    growth.add(kLarder, wait.take_ms());

    ::malloc_trim(0);
    require((std::ofstream("/proc/self/clear_refs") << "5" << std::flush).good(),
            "resetting the peak");
    const std::uint64_t before = harness::memory_of("self", "VmRSS");
    Overwrites overwrites(bench);
    const Clock::time_point snapshot_began = Clock::now();
    // From another thread, so that the writes meet its start too.
    std::future<bool> start = std::async(std::launch::async, [&] { return db.start_snapshot(); });
    const auto is_over = [&] {
        return start.wait_for(std::chrono::seconds(0)) == std::future_status::ready &&
               !db.statistics().snapshot_in_progress;
    };
    for (std::size_t i = 0; i % 256 != 0 || !is_over(); ++i) {
        const Argv words = overwrites.next();
        wait.time([&] { db.command(words); });
    }
    const Clock::duration snapshot_took = Clock::now() - snapshot_began;
    require(start.get() && db.statistics().snapshot_bytes > 0, "the snapshot");
    bench.row(snapshot_wait).add(kLarder, wait.take_ms());
    bench.row(extra_memory)
        .add(kLarder, percent_more(harness::memory_of("self", "VmHWM") - others,
                                   before - std::min(before - 1, others)));

    const std::uint64_t memory = db.statistics().memory_bytes;
    for (const Argv& words :
         {Argv{"DEL", "leaderboard", "visitors", "index", "queue"}, {"FLUSHALL"}}) {
        wait.time([&] { db.command(words); });
    }
    for (std::uint64_t left = memory, writes = 0; left > 1 << 20; ++writes) {
        require(writes < memory, "freeing");
        wait.time([&] {
            db.incr("n");
            left = db.statistics().memory_bytes;
        });
    }
    bench.row({"Longest write through a huge DEL and FLUSHALL", "ms", Better::lower})
        .add(kLarder, wait.take_ms());
    // Last, since giving back this much memory could disturb what came after.
    growth.add_floor("touching a huge page", longest_first_touch_ms(memory));
    bench.row(snapshot_wait)
        .add_floor("random reads", longest_random_reads_ms(memory, snapshot_took));
}

void run_server(Bench& bench, const Path& commands, const PeerServer& peer) {
    harness::RedisServer redis(bench.fresh_directory(), {}, peer.release);
    redis.pipe_in(commands);
    const std::uint64_t before = redis.process().memory("VmRSS");
    Overwrites overwrites(bench);
    redis.command({"BGSAVE"});
    while (redis.info("rdb_bgsave_in_progress") != "0") {
        constexpr int kPipeline = 1000;
        for (int i = 0; i < kPipeline; ++i) redis.client().send(overwrites.next());
        for (int i = 0; i < kPipeline; ++i)
            require(redis.client().receive().type != Reply::Type::error, "an overwrite");
    }
    bench.row(snapshot_wait)
        .add(fmt::format("{}'s fork", peer.name), std::stod(redis.info("latest_fork_usec")) / 1000);
    require(redis.info("rdb_last_bgsave_status") == "ok", "BGSAVE");
    const std::uint64_t copied = std::stoull(redis.info("rdb_last_cow_size"));
    bench.row(extra_memory)
        .add(peer.name, percent_more(redis.process().memory("VmRSS") + copied, before));
}

}  // namespace

void measure_latency(Bench& bench) {
    const Path commands = bench.work / "commands";
    if (bench.has_peers) harness::write_workload(harness::mixed_workload, bench.scale, commands);
    for (int run = 0; run < bench.runs; ++run) {
        run_larder(bench);
        for (const PeerServer& peer : peer_servers(bench)) run_server(bench, commands, peer);
    }
}

}  // namespace larder::bench
