// Snapshots, logs, memory and kvcheck, against Redis and its checkers.
#include <unistd.h>

#include <fstream>

#include "format/redis/resp/resp_parser.h"
#include "larder/larder.h"
#include "persistence/system/env.h"
#include "tools/bench/programs.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

namespace fs = std::filesystem;
using harness::Argv;
using harness::RedisClient;

// A data set as a Larder store and as an AOF, each with a log alone.
struct DataSet {
    Path store;
    Path redis;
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

// Either server, started on a directory and ready to answer.
class Server {
public:
    Server(const std::string& name, const Path& directory, bool reads_log) {
        if (name == kLarder) {
            client_.emplace(larder_.emplace(directory).connect());
        } else {
            redis_.emplace(directory, Argv{"--appendonly", reads_log ? "yes" : "no"});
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

Path copy_of(const Bench& bench, const Path& directory, const std::string& name) {
    Path copy = bench.work / name;
    fs::remove_all(copy);
    fs::copy(directory, copy, fs::copy_options::recursive);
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
Path replay_save_and_load(Bench& bench, const DataSet& data, const std::string& name) {
    const Path directory = copy_of(bench, name == kLarder ? data.store : data.redis, name);
    std::optional<Server> server;
    const auto start = [&](bool reads_log) {
        if (server) server->stop();
        server.reset();
        return seconds_for([&] {
            require(
                server.emplace(name, directory, reads_log).client().command({"DBSIZE"}).integer ==
                    data.keys,
                "DBSIZE");
        });
    };
    bench.row({"Replay the log", "s", Better::lower, 4}).add(name, start(true));
    const double saving =
        seconds_for([&] { require(server->client().command({"SAVE"}).string == "OK", "SAVE"); });
    bench.row({"Write a snapshot", "s", Better::lower, 2.5}).add(name, saving);
    bench.row({"Snapshot size", "MB", Better::lower, 2})
        .add(name, megabytes(fs::file_size(snapshot_in(directory))));
    bench.row({"Load the snapshot", "s", Better::lower, 3}).add(name, start(false));
    bench.row({"Resident memory, mixed", "MB", Better::lower, 1 / 0.7})
        .add(name, megabytes(server->resident()));
    return snapshot_in(directory);
}

void run_checkers(Bench& bench, const DataSet& data, const Path& snapshot, const Path& rdb,
                  const Path& aof) {
    const std::string kvcheck = harness::program("kvcheck");
    const auto compare = [&](const char* name, double target, const Argv& ours, const char* peer,
                             double theirs) {
        Row& row = bench.row({name, "s", Better::lower, target});
        row.add(kLarder, seconds_to_run(ours));
        if (bench.has_peers) row.add(peer, theirs);
    };
    const double on_rdb = bench.has_peers ? seconds_to_run({"redis-check-rdb", rdb}) : 0;
    compare("kvcheck verify, RDB", 3, {kvcheck, "verify", rdb}, "redis-check-rdb", on_rdb);
    compare("kvcheck verify, snapshot", 3, {kvcheck, "verify", snapshot}, "redis-check-rdb",
            on_rdb);
    compare("kvcheck verify, AOF", 8, {kvcheck, "verify", aof}, "redis-check-aof",
            bench.has_peers ? seconds_to_run({"redis-check-aof", aof}) : 0);
    compare("kvcheck dump, RDB", 1, {kvcheck, "dump", rdb}, "redis-check-rdb", on_rdb);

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

}  // namespace

void measure_files(Bench& bench) {
    const Path commands = bench.commands.value_or(bench.work / "commands");
    if (!bench.commands) harness::write_workload(harness::mixed_workload, bench.scale, commands);
    const DataSet data = write_logs(bench, commands);
    for (int run = 0; run < bench.runs; ++run) {
        const Path snapshot = replay_save_and_load(bench, data, kLarder);
        add_disk_floor(bench, snapshot);
        if (!bench.has_peers) {
            const Path rdb = bench.fresh_directory() / "dump.rdb";
            seconds_to_run({harness::program("kvcheck"), "export", snapshot, "--to", rdb});
            run_checkers(bench, data, snapshot, rdb, commands);
            continue;
        }
        const Path rdb = replay_save_and_load(bench, data, "Redis");
        run_checkers(bench, data, snapshot, rdb,
                     data.redis / "appendonlydir" / "appendonly.aof.manifest");
        if (run == 0)
            require(harness::run({harness::program("kvcheck"), "diff", snapshot, rdb}).status == 0,
                    "the two snapshots");
    }
}

void measure_memory(Bench& bench) {
    harness::write_workload(harness::strings_workload, bench.scale, bench.work / "commands");
    const DataSet data = write_logs(bench, bench.work / "commands");
    Row& row = bench.row({"Resident memory, strings", "bytes a key", Better::lower, 1 / 0.55});
    for (int run = 0; run < bench.runs; ++run) {
        for (const std::string name : {kLarder, "Redis"}) {
            if (name != kLarder && !bench.has_peers) continue;
            Server server(name, copy_of(bench, name == kLarder ? data.store : data.redis, name),
                          true);
            require(server.client().command({"DBSIZE"}).integer == data.keys, "DBSIZE");
            row.add(name, static_cast<double>(server.resident()) / static_cast<double>(data.keys));
        }
    }
    row.add_floor("the data", 32);
}

}  // namespace larder::bench
