// Asking an RDB of the mixed data set questions, and sending it to a server.
#include <fmt/core.h>

#include "tools/bench/programs.h"
#include "tools/bench/servers.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

using harness::Argv;
using harness::program;
using harness::RedisServer;

struct Backup {
    Path rdb;
    std::int64_t keys;
};

// The oldest server writes it, so that all can load it.
Backup make_backup(const Bench& bench) {
    harness::write_workload(harness::mixed_workload, bench.scale, bench.work / "commands");
    RedisServer redis(bench.work / "backup");
    redis.pipe_in(bench.work / "commands");
    require(redis.command({"SAVE"}).string == "OK", "SAVE");
    return {bench.work / "backup" / "dump.rdb", redis.command({"DBSIZE"}).integer};
}

void require_all_keys(harness::RedisClient& client, const Backup& backup) {
    require(client.command({"DBSIZE"}).integer == backup.keys, "DBSIZE");
}

void measure_first_answer(Bench& bench, const Backup& backup) {
    Row& served = bench.row({"First answer from an RDB, server", "s", Better::lower, 2});
    Row& asked = bench.row({"First answer from an RDB, one command", "s", Better::lower, 2});
    {
        std::optional<harness::LarderServer> larder;
        served.add(kLarder, seconds_for([&] {
                       harness::RedisClient client =
                           larder.emplace(backup.rdb, Argv{"--read-only"}).connect();
                       require_all_keys(client, backup);
                   }));
    }
    asked.add(kLarder, seconds_for([&] {
                  const Argv argv = {program("larder"), "--read-only", backup.rdb, "ZREVRANGE",
                                     "leaderboard",     "0",           "9"};
                  require(std::ranges::count(harness::run(argv).output, '\n') == 10, "ZREVRANGE");
              }));
    for (const auto& [name, release] : peer_servers(bench)) {
        std::optional<RedisServer> redis;
        const double seconds = seconds_for([&, release = release] {
            require_all_keys(redis.emplace(backup.rdb.parent_path(), Argv{}, release).client(),
                             backup);
        });
        for (Row* row : {&served, &asked}) row->add(name, seconds);
    }
}

void measure_search(Bench& bench, const Backup& backup) {
    Row& row = bench.row({"kvcheck grep for a literal", "s", Better::lower, 1 / 1.5});
    row.add(kLarder, seconds_to_run({program("kvcheck"), "grep", "player:12", backup.rdb}));
    row.add("kvcheck verify", seconds_to_run({program("kvcheck"), "verify", backup.rdb}));
}

void measure_copy(Bench& bench, const Backup& backup) {
    const auto seconds_to_send = [&](const char* script) {
        RedisServer redis(bench.fresh_directory(), {}, installed_servers().back().release);
        const double seconds =
            seconds_to_run({"bash", "-o", "pipefail", "-c", fmt::format("({}) 2>/dev/null", script),
                            program("kvcheck"), backup.rdb, redis.socket()});
        require_all_keys(redis.client(), backup);
        return seconds;
    };
    Row& row = bench.row({"kvcheck copy, without its check", "s", Better::lower, 1});
    row.add(kLarder, seconds_to_send(R"("$0" copy "$1" --to "$2" --no-check)"));
    if (bench.has_peers)
        row.add("dump and redis-cli --pipe",
                seconds_to_send(R"("$0" dump "$1" --format resp | redis-cli -s "$2" --pipe)"));
    bench.row({"kvcheck copy, with its check", "s", Better::lower})
        .add(kLarder, seconds_to_send(R"("$0" copy "$1" --to "$2")"));
}

// The limit is stricter than the promise, as it allows nothing for the largest collection.
void measure_peaks(Bench& bench, const Backup& backup) {
    const RedisServer redis(bench.fresh_directory(), {}, installed_servers().back().release);
    const Path out = bench.work / "out";
    const auto add = [&](const char* name, double bytes_a_key, std::initializer_list<Argv> runs) {
        double peak = 0;
        for (Argv argv : runs) {
            argv.insert(argv.begin(), program("kvcheck"));
            argv.push_back(backup.rdb);
            peak = std::max(peak, peak_megabytes_of(bench, argv));
            std::filesystem::remove_all(out);
        }
        bench
            .row({name,
                  "MB",
                  Better::lower,
                  {},
                  48 + bytes_a_key * static_cast<double>(backup.keys) / 1e6})
            .add(kLarder, peak);
    };
    add("kvcheck memory, streaming", 16,
        {{"grep", "--json", "e"},
         {"stats"},
         {"dump", "--max-bytes", "1000000000"},
         {"export", "--to", out},
         {"replay", "--into", out},
         {"copy", "--to", redis.socket()}});
    add("kvcheck memory, two inputs", 48,
        {{"stats", "--since", backup.rdb},
         {"export", "--to", out, "--on-conflict", "last", backup.rdb}});
}

}  // namespace

void measure_backups(Bench& bench) {
    const Backup backup = make_backup(bench);
    for (int run = 0; run < bench.runs; ++run) {
        measure_first_answer(bench, backup);
        measure_search(bench, backup);
        measure_copy(bench, backup);
    }
    measure_peaks(bench, backup);
}

}  // namespace larder::bench
