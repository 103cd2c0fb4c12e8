#include "tools/bench/operations.h"

#include <fmt/core.h>

#include <fstream>

#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

// How Larder's writes are made.
struct Manner {
    const char* name;
    SyncMode sync;
    // Redis hands its log to the system once for all that it reads from a pipeline at a time. A
    // transaction is the counterpart of that.
    bool groups_writes;
    bool has_target;
};

// Reads are measured in the first manner alone.
constexpr auto kManners =
    std::to_array<Manner>({{"32 to a commit", SyncMode::everysec, true, true},
                           {"one commit each", SyncMode::everysec, false, false},
                           {"one commit each, sync=buffered", SyncMode::buffered, false, true}});

bool applies(const Manner& manner, const Operation& operation) {
    return operation.writes || &manner == kManners.data();
}

Row& row_for(Bench& bench, const OperationSeries& series, const Operation& operation,
             const Manner& manner) {
    return bench.row(
        {operation.writes ? fmt::format("{}, {}", operation.name, manner.name) : operation.name,
         "k/s", Better::higher,
         manner.has_target ? std::optional(series.least_ratio) : std::nullopt});
}

void run_larder(Bench& bench, const OperationSeries& series, const Manner& manner) {
    constexpr std::size_t kGroupSize = 32;
    Database db = Database::open(bench.fresh_directory(), {.sync = manner.sync});
    for (const harness::Argv& words : series.preparation) db.command(words);
    for (const Operation& operation : series.operations) {
        if (!applies(manner, operation)) continue;
        const auto call = [&](Commands& commands, std::size_t from) {
            for (std::size_t i = from; i < std::min(from + kGroupSize, operation.count); ++i)
                require(operation.as_call(commands, i), operation.name);
        };
        const double rate = rate_of(operation.count, [&] {
            for (std::size_t from = 0; from < operation.count; from += kGroupSize) {
                (manner.groups_writes && operation.writes)
                    ? db.transaction([&](Transaction& tx) { call(tx, from); })
                    : call(db, from);
            }
        });
        row_for(bench, series, operation, manner).add(kLarder, rate);
    }
}

// The commands are written out beforehand, and the client has a core of its own.
void run_server(Bench& bench, const OperationSeries& series, const PeerServer& peer) {
    harness::RedisServer server = start_with_log(bench, peer);
    for (const harness::Argv& words : series.preparation) server.command(words);
    for (const Operation& operation : series.operations) {
        const std::string commands = harness::read_file(bench.work / operation.name);
        const double rate = rate_of(operation.count, [&] { server.client().pour_in(commands); });
        require(server.info("total_error_replies") == "0", operation.name);
        for (const Manner& manner : kManners) {
            if (applies(manner, operation))
                row_for(bench, series, operation, manner).add(peer.name, rate);
        }
    }
}

}  // namespace

void measure_operations(Bench& bench, const OperationSeries& series) {
    for (const Operation& operation : series.operations) {
        std::ofstream file(bench.work / operation.name);
        for (std::size_t i = 0; bench.has_peers && i < operation.count; ++i)
            file << harness::as_resp(operation.as_command(i));
    }
    for (int run = 0; run < bench.runs; ++run) {
        for (const Manner& manner : kManners) run_larder(bench, series, manner);
        for (const PeerServer& peer : peer_servers(bench)) run_server(bench, series, peer);
    }
}

}  // namespace larder::bench
