// Snapshots, logs, memory and kvcheck, against the servers and their checkers.
#include <unistd.h>

#include <fstream>

#include "format/redis/resp/resp_parser.h"
#include "larder/larder.h"
#include "persistence/system/env.h"
#include "tools/bench/programs.h"
#include "tools/bench/servers.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

namespace fs = std::filesystem;
using harness::Argv;
using harness::RedisClient;

// A data set as a Larder store and as an AOF, each with a log alone. The oldest server writes the
// AOF, so that all can load it.
struct DataSet {
    Path store;
    Path redis;
    std::int64_t commands = 0;
    std::int64_t keys = 0;
};

DataSet write_logs(const Bench& bench, const Path& commands) {
    DataSet data = {bench.work / "logged-store", bench.work / "logged-redis"};
    for (const Path& path : {data.store, data.redis}) fs::remove_all(path);
    Database db = Database::open(data.store, {.sync = SyncMode::no, .snapshot_after_log_bytes = 0});
    std::ifstream file(commands);
    format::RespParser parser;
    std::string input;
    for (std::string chunk(1 << 20, '\0');
         file.read(chunk.data(), std::ssize(chunk)).gcount() > 0;) {
        Bytes rest = input.append(chunk.data(), static_cast<std::size_t>(file.gcount()));
        while (const std::optional<std::size_t> size = parser.parse(rest)) {
            db.command(parser.words());
            ++data.commands;
            rest.remove_prefix(*size);
        }
        input.erase(0, input.size() - rest.size());
    }
    data.keys = db.dbsize();
    db.close();
    if (bench.has_peers) {
        harness::RedisServer redis(data.redis,
                                   {"--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"});
        redis.pipe_in(commands);
        redis.shut_down();
    }
    return data;
}

// If it is empty, larder-server.
using PeerOrLarder = std::optional<PeerServer>;

std::string name_of(const PeerOrLarder& contender) { return contender ? contender->name : kLarder; }

// A server, started on a directory and ready to answer.
class Server {
public:
    Server(const PeerOrLarder& peer, const Path& directory, bool reads_log) {
        if (peer) {
            redis_.emplace(directory, Argv{"--appendonly", reads_log ? "yes" : "no"},
                           peer->release);
        } else {
            client_.emplace(larder_.emplace(directory).connect());
        }
    }

    RedisClient& client() { return redis_ ? redis_->client() : client_.value(); }
    void stop() { redis_ ? redis_->shut_down() : require(larder_.value().stop() == 0, "stopping"); }
    std::uint64_t resident() {
        return (redis_ ? redis_->process() : larder_.value().process()).memory("VmRSS");
    }

private:
    std::optional<harness::LarderServer> larder_;
    std::optional<harness::RedisServer> redis_;
    std::optional<RedisClient> client_;
};

Path copy_for(const Bench& bench, const DataSet& data, const PeerOrLarder& contender) {
    Path copy = bench.work / name_of(contender);
    fs::remove_all(copy);
    fs::copy(contender ? data.redis : data.store, copy, fs::copy_options::recursive);
    ::sync();
    return copy;
}

Path snapshot_in(const Path& directory) {
    for (const Path& file : fs::directory_iterator(directory)) {
        if (file.extension() == ".snap" || file.extension() == ".rdb") return file;
    }
    throw std::runtime_error("no snapshot was written");
}

// Starts from the log, saves, and starts again from the snapshot, which it returns.
Path replay_save_and_load(Bench& bench, const DataSet& data, const PeerOrLarder& contender) {
    const std::string name = name_of(contender);
    const Path directory = copy_for(bench, data, contender);
    std::optional<Server> server;
    const auto start = [&](bool reads_log) {
        if (server) server->stop();
        server.reset();
        return seconds_for([&] {
            require(server.emplace(contender, directory, reads_log)
                            .client()
                            .command({"DBSIZE"})
                            .integer == data.keys,
                    "DBSIZE");
        });
    };
    bench.row({"Replay the log", "s", Better::lower, 4}).add(name, start(true));
    const double saving =
        seconds_for([&] { require(server->client().command({"SAVE"}).string == "OK", "SAVE"); });
    bench.row({"Write a snapshot", "s", Better::lower, 3}).add(name, saving);
    bench.row({"Snapshot size", "MB", Better::lower, 2})
        .add(name, megabytes(fs::file_size(snapshot_in(directory))));
    bench.row({"Load the snapshot", "s", Better::lower, 5}).add(name, start(false));
    bench.row({"Resident memory, mixed", "MB", Better::lower, 1.2})
        .add(name, megabytes(server->resident()));
    return snapshot_in(directory);
}

void run_checkers(Bench& bench, const DataSet& data, const Path& snapshot, const Path& rdb,
                  const Path& aof) {
    const std::string kvcheck = harness::program("kvcheck");
    const auto add_row = [&](const char* name, double target, const Argv& ours) {
        Row& row = bench.row({name, "s", Better::lower, target});
        row.add(kLarder, seconds_to_run(ours));
        return &row;
    };
    const std::array against_rdb = {
        add_row("kvcheck verify, RDB", 3, {kvcheck, "verify", rdb}),
        add_row("kvcheck verify, snapshot", 3, {kvcheck, "verify", snapshot}),
        add_row("kvcheck dump, RDB", 1, {kvcheck, "dump", rdb})};
    Row* against_aof = add_row("kvcheck verify, AOF", 8, {kvcheck, "verify", aof});
    for (const PeerServer& peer : peer_servers(bench)) {
        const double seconds = seconds_to_run({peer.checker("check-rdb"), rdb});
        for (Row* row : against_rdb) row->add(peer.name, seconds);
        against_aof->add(peer.name, seconds_to_run({peer.checker("check-aof"), aof}));
    }

    // The limit is stricter than the promise, as it allows nothing for the largest collection.
    const double limit = 48 + 16e-6 * static_cast<double>(data.keys);
    double peak = 0;
    for (const Path& file : {rdb, snapshot}) {
        for (const char* subcommand : {"verify", "dump"})
            peak = std::max(peak, peak_megabytes_of(bench, {kvcheck, subcommand, file}));
    }
    bench.row({"kvcheck memory, RDB or snapshot", "MB", Better::lower, {}, limit})
        .add(kLarder, peak);
}

// Only moving the snapshot's bytes.
void add_disk_floor(Bench& bench, const Path& snapshot) {
    std::string bytes(fs::file_size(snapshot), '\0');
    const auto in = persistence::system_env().open(snapshot, persistence::OpenMode::read);
    bench.row({"Load the snapshot", "s", Better::lower}).add_floor("read", seconds_for([&] {
                                                                       in->read(0, bytes);
                                                                   }));
    const auto out = persistence::system_env().open(bench.fresh_directory() / "copy",
                                                    persistence::OpenMode::create);
    bench.row({"Write a snapshot", "s", Better::lower})
        .add_floor("write and sync", seconds_for([&] {
                       out->write(0, bytes);
                       out->sync();
                   }));
}

void measure_size_of_each(Bench& bench, Row& row, harness::Workload workload, const Argv& count) {
    harness::write_workload(workload, bench.scale, bench.work / "commands");
    const DataSet data = write_logs(bench, bench.work / "commands");
    std::vector<PeerOrLarder> contenders = {std::nullopt};
    std::ranges::copy(peer_servers(bench), std::back_inserter(contenders));
    for (int run = 0; run < bench.runs; ++run) {
        for (const PeerOrLarder& contender : contenders) {
            const std::uint64_t empty = Server(contender, bench.fresh_directory(), true).resident();
            Server server(contender, copy_for(bench, data, contender), true);
            const std::int64_t items = server.client().command(count).integer;
            require(items == data.commands, count[0].c_str());
            row.add(name_of(contender),
                    static_cast<double>(std::max(server.resident(), empty) - empty) /
                        static_cast<double>(items));
        }
    }
}

}  // namespace

void measure_files(Bench& bench) {
    const Path commands = bench.commands.value_or(bench.work / "commands");
    if (!bench.commands) harness::write_workload(harness::mixed_workload, bench.scale, commands);
    const DataSet data = write_logs(bench, commands);
    for (int run = 0; run < bench.runs; ++run) {
        const Path snapshot = replay_save_and_load(bench, data, std::nullopt);
        add_disk_floor(bench, snapshot);
        if (!bench.has_peers) {
            const Path rdb = bench.fresh_directory() / "dump.rdb";
            seconds_to_run({harness::program("kvcheck"), "export", snapshot, "--to", rdb});
            run_checkers(bench, data, snapshot, rdb, commands);
            continue;
        }
        std::vector<Path> rdbs;
        for (const PeerServer& peer : peer_servers(bench))
            rdbs.push_back(replay_save_and_load(bench, data, peer));
        // Every checker can read the oldest server's file.
        run_checkers(bench, data, snapshot, rdbs.front(),
                     data.redis / "appendonlydir" / "appendonly.aof.manifest");
        for (const Path& rdb : run == 0 ? rdbs : std::vector<Path>())
            seconds_to_run({harness::program("kvcheck"), "diff", snapshot, rdb});
    }
}

void measure_memory(Bench& bench) {
    Row& keys = bench.row({"Resident memory, strings", "bytes a key", Better::lower, 1.3});
    measure_size_of_each(bench, keys, harness::strings_workload, {"DBSIZE"});
    keys.add_floor("the data", 32);
    Row& members =
        bench.row({"Resident memory, a sorted set", "bytes a member", Better::lower, 1.15});
    measure_size_of_each(bench, members, harness::sorted_set_workload, {"ZCARD", "board"});
    members.add_floor("the data", 24);
}

}  // namespace larder::bench
