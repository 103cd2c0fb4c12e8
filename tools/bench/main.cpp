// Measures Larder and Redis in turn on the same data. docs/performance.md has the method.
#include <unistd.h>

#include <chrono>

#include "format/redis/resp_parser.h"
#include "larder/larder.h"
#include "tools/bench/redis_server.h"
#include "tools/bench/workload.h"
#include "tools/common/command_line.h"

namespace larder::harness {
namespace {

namespace fs = std::filesystem;

// Each measure's name, in order, and its value in one run.
using Figures = std::vector<std::pair<std::string, double>>;

class Stopwatch {
public:
    double lap() {
        const auto start = std::exchange(start_, std::chrono::steady_clock::now());
        return std::chrono::duration<double>(start_ - start).count();
    }

private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

double megabytes(std::uint64_t bytes) { return static_cast<double>(bytes) / 1e6; }

void expect_equal(const std::string& got, const std::string& wanted) {
    if (got != wanted) throw std::runtime_error(fmt::format("expected {}, got {}", wanted, got));
}

// A process with its data loaded.
class Contender {
public:
    virtual ~Contender() = default;
    virtual std::string ask(const std::string& command) = 0;
    virtual Process& process() = 0;
};

class LarderContender final : public Contender {
public:
    explicit LarderContender(const Path& store) : shell_({program("larder"), store}) {}

    std::string ask(const std::string& command) override {
        shell_.write(command + "\n");
        return shell_.read_line();
    }
    Process& process() override { return shell_; }

private:
    Process shell_;
};

class RedisContender final : public Contender {
public:
    RedisContender(const Path& directory, bool from_log)
        : server_(directory, {"--appendonly", from_log ? "yes" : "no"}) {}

    std::string ask(const std::string& command) override {
        const Reply reply = server_.command({command});
        return reply.type == Reply::Type::integer ? std::to_string(reply.integer) : reply.string;
    }
    Process& process() override { return server_.process(); }

private:
    RedisServer server_;
};

// Starts from a copy of the log alone, saves, and starts again from the snapshot.
Figures measure(const Path& log_only, const Path& copy, const std::string& key_count,
                FunctionRef<std::unique_ptr<Contender>(bool from_log)> start) {
    fs::remove_all(copy);
    fs::copy(log_only, copy, fs::copy_options::recursive);
    ::sync();
    Figures figures;
    for (const bool from_log : {true, false}) {
        Stopwatch watch;
        const std::unique_ptr<Contender> contender = start(from_log);
        expect_equal(contender->ask("DBSIZE"), key_count);
        const auto note = [&](const char* step) {
            figures.emplace_back(fmt::format("{} (s)", step), watch.lap());
            figures.emplace_back("  peak memory (MB)",
                                 megabytes(contender->process().memory("VmHWM")));
        };
        note(from_log ? "Replay the log" : "Load the snapshot");
        if (!from_log) break;
        watch.lap();
        expect_equal(contender->ask("SAVE"), "OK");
        note("Write a snapshot");
    }
    for (const Path& file : fs::directory_iterator(copy)) {
        if (file.extension() == ".snap" || file.extension() == ".rdb") {
            figures.emplace_back("Snapshot size (MB)", megabytes(fs::file_size(file)));
        }
    }
    return figures;
}

double median(const std::vector<Figures>& runs, std::size_t row) {
    std::vector<double> values;
    values.reserve(runs.size());
    for (const Figures& run : runs) values.push_back(run.at(row).second);
    std::ranges::sort(values);
    return values[values.size() / 2];
}

void write_log_only(const Path& commands, const Path& store) {
    Database db = Database::open(store, {.sync = SyncMode::no, .snapshot_after_log_bytes = 0});
    const std::string input = read_file(commands);
    format::RespParser parser;
    for (Bytes rest = input; !rest.empty(); db.command(parser.words()))
        rest.remove_prefix(parser.parse(rest).value());
    db.close();
}

void compare(const Path& commands, const TempDir& work, int run_count) {
    write_log_only(commands, work / "larder");
    RedisServer redis(work / "redis",
                      {"--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"});
    redis.pipe_in(commands);
    const std::string key_count = std::to_string(redis.command({"DBSIZE"}).integer);
    const std::string version = redis.info("redis_version");
    redis.shut_down();

    const Path copy = work / "copy";
    std::vector<Figures> ours;
    std::vector<Figures> theirs;
    for (int run = 0; run < run_count; ++run) {
        ours.push_back(measure(work / "larder", copy, key_count,
                               [&](bool) { return std::make_unique<LarderContender>(copy); }));
        theirs.push_back(measure(work / "redis", copy, key_count, [&](bool from_log) {
            return std::make_unique<RedisContender>(copy, from_log);
        }));
    }
    fmt::print("{} keys, median of {} runs\n\n{:<24}{:>10}{:>14}{:>18}\n", key_count, run_count, "",
               "Larder", "Redis " + version, "Redis / Larder");
    for (std::size_t row = 0; row < ours[0].size(); ++row) {
        fmt::print("{:<24}{:>10.2f}{:>14.2f}{:>18.2f}\n", ours[0][row].first, median(ours, row),
                   median(theirs, row), median(theirs, row) / median(ours, row));
    }
}

int run_benchmark(Argv words) {
    double scale = 1;
    int run_count = 5;
    std::string commands;
    CLI::App app("Compares Larder's snapshots and log replay with Redis's.", "larder-bench");
    app.footer("Its files go in TMPDIR.\n\nExample:\n  larder-bench --scale 0.1 --runs 3");
    app.add_option("--scale", scale, "1 is 1.19 million keys")->check(CLI::PositiveNumber);
    app.add_option("--runs", run_count, "How many runs each median is of")
        ->check(CLI::PositiveNumber);
    app.add_option("--commands", commands, "Use the RESP commands in this file as the data")
        ->check(CLI::ExistingFile);
    if (!tools::parse_command_line(app, std::move(words))) return 0;

    const TempDir work;
    if (commands.empty()) write_workload(mixed_workload, scale, commands = work / "commands");
    compare(commands, work, run_count);
    return 0;
}

}  // namespace
}  // namespace larder::harness

int main(int argc, char** argv) {
    return larder::tools::run_program(1, [&] {
        return larder::harness::run_benchmark({argv + 1, argv + argc});
    });
}
