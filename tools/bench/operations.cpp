#include "tools/bench/operations.h"

#include <fmt/core.h>

#include <fstream>

#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

Row& row_for(Bench& bench, const OperationSeries& series, const Operation& operation,
             bool groups_writes) {
    const char* manner = !operation.writes ? ""
                         : groups_writes   ? ", 32 to a commit"
                                           : ", one commit each";
    return bench.row(
        {fmt::format("{}{}", operation.name, manner), "k/s", Better::higher, series.least_ratio});
}

// Redis hands its log to the system once for all that it reads from a pipeline at a time. A
// transaction is the counterpart of that.
void run_larder(Bench& bench, const OperationSeries& series, bool groups_writes) {
    constexpr std::size_t kGroupSize = 32;
    Database db = Database::open(bench.fresh_directory(), {.sync = SyncMode::everysec});
    for (const harness::Argv& words : series.preparation) db.command(words);
    for (const Operation& operation : series.operations) {
        if (!groups_writes && !operation.writes) continue;
        const auto call = [&](Commands& commands, std::size_t from) {
            for (std::size_t i = from; i < std::min(from + kGroupSize, operation.count); ++i)
                require(operation.as_call(commands, i), operation.name);
        };
        const double rate = rate_of(operation.count, [&] {
            for (std::size_t from = 0; from < operation.count; from += kGroupSize) {
                (groups_writes && operation.writes)
                    ? db.transaction([&](Transaction& tx) { call(tx, from); })
                    : call(db, from);
            }
        });
        row_for(bench, series, operation, groups_writes).add(kLarder, rate);
    }
}

// The commands are written out beforehand, and the client has a core of its own.
void run_redis(Bench& bench, const OperationSeries& series, const std::string& name) {
    harness::RedisServer redis(bench.fresh_directory(),
                               {"--appendonly", "yes", "--appendfsync", "everysec"}, series.peer);
    for (const harness::Argv& words : series.preparation) redis.command(words);
    for (const Operation& operation : series.operations) {
        const std::string commands = harness::read_file(bench.work / operation.name);
        const double rate = rate_of(operation.count, [&] { redis.client().pour_in(commands); });
        require(redis.info("total_error_replies") == "0", operation.name);
        row_for(bench, series, operation, true).add(name, rate);
        if (operation.writes) row_for(bench, series, operation, false).add(name, rate);
    }
}

}  // namespace

void measure_operations(Bench& bench, const OperationSeries& series) {
    const std::optional<std::string> peer = peer_name(bench, series.peer);
    for (const Operation& operation : series.operations) {
        std::ofstream file(bench.work / operation.name);
        for (std::size_t i = 0; peer && i < operation.count; ++i)
            file << harness::as_resp(operation.as_command(i));
    }
    for (int run = 0; run < bench.runs; ++run) {
        for (const bool groups_writes : {true, false}) run_larder(bench, series, groups_writes);
        if (peer) run_redis(bench, series, *peer);
    }
}

std::optional<std::string> peer_name(const Bench& bench, harness::Release peer) {
    if (!bench.has_peers || !program_of(peer)) return std::nullopt;
    return peer == harness::Release::redis_7_0 ? "Redis" : "Redis 8.8";
}

}  // namespace larder::bench
