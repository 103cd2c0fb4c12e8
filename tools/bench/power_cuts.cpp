// `kvcrash run`: what recording costs beside strace, and how quickly it tries states.
#include <fmt/core.h>

#include <thread>

#include "tools/bench/bench.h"
#include "tools/harness/process.h"

namespace larder::bench {
namespace {

using harness::Argv;

Argv under_kvcrash(const Path& directory, std::size_t states, const std::string& check,
                   const Argv& program) {
    Argv words = {harness::program("kvcrash"), "run",     "--dir", directory, "--states",
                  std::to_string(states),      "--check", check,   "--"};
    words.insert(words.end(), program.begin(), program.end());
    return words;
}

// A shell times SQLite from inside the trace.
void measure_recording(Bench& bench, const char* name, const char* start, std::size_t count,
                       const char* end) {
    std::string script = fmt::format("create table t(n, text); {}\n", start);
    for (std::size_t i = 0; i < count; ++i)
        script += fmt::format("insert into t values ({}, hex(zeroblob(50)));\n", i);
    harness::write_file(bench.work / "script", script + end + "select count(*) from t;");
    const Path directory = bench.fresh_directory();
    const Argv sqlite = {"bash", "-c", R"(LC_ALL=C TIMEFORMAT=%R; time sqlite3 "$0" ".read $1")",
                         directory / "db", bench.work / "script"};
    const auto time_of = [&](const Argv& words) {
        bench.fresh_directory();
        const harness::Outcome outcome = harness::run(words);
        require(outcome.status == 0 && outcome.output.starts_with(fmt::format("{}\n", count)),
                "SQLite's rows");
        return std::stod(outcome.errors);
    };
    Row& row = bench.row({fmt::format("Record SQLite, {}", name), "s", Better::lower, 1});
    row.add(kLarder, time_of(under_kvcrash(directory, 1, "true", sqlite)));
    if (!bench.has_peers) return;
    Argv strace = {"strace", "-f", "-o", "/dev/null"};
    strace.insert(strace.end(), sqlite.begin(), sqlite.end());
    row.add("strace -f", time_of(strace));
    row.add_floor("untraced", time_of(sqlite));
}

// The time is that of the whole command.
double seconds_for_states(const Path& directory, std::size_t states, const std::string& check) {
    const Argv program = {
        "sh", "-c",
        R"(cd "$0"; for n in $(seq 20); do echo $n >>0; echo $n >new; mv new config; echo $n; done)",
        directory};
    return seconds_for([&] {
        const harness::Outcome outcome =
            harness::run(under_kvcrash(directory, states, check, program));
        require(
            outcome.output.find(fmt::format("passed in {} states", states)) != std::string::npos,
            "the number of states");
    });
}

void measure_large_directory(Bench& bench, const char* name, std::size_t file_count,
                             const std::string& check) {
    const Path directory = bench.fresh_directory();
    const std::string bytes(bench.scaled(1e9) / file_count, 'x');
    for (std::size_t i = 0; i < file_count; ++i)
        harness::write_file(directory / std::to_string(i), bytes);
    bench.row({fmt::format("200 states of 1 GB, {}", name), "s", Better::lower})
        .add(kLarder,
             seconds_for_states(directory, std::min<std::size_t>(200, bench.scaled(200)), check));
}

}  // namespace

void measure_power_cuts(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        measure_recording(bench, "synced commits", "", bench.scaled(1000), "");
        measure_recording(bench, "unsynced commits", "pragma synchronous=off;", bench.scaled(5000),
                          "");
        measure_recording(bench, "one large commit", "begin;", bench.scaled(500'000), "commit;");
        const std::size_t states = bench.scaled(5000);
        const double core_seconds = seconds_for_states(bench.fresh_directory(), states, "true") *
                                    std::thread::hardware_concurrency();
        bench.row({"Small states, on each core", "/s", Better::higher})
            .add(kLarder, static_cast<double>(states) / core_seconds);
        measure_large_directory(bench, "in one file", 1, "true");
        measure_large_directory(bench, "in one file that the check writes to", 1, "echo >>0");
        measure_large_directory(bench, "in 20,000 files", bench.scaled(20'000), "true");
    }
}

}  // namespace larder::bench
