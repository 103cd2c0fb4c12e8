#include <fmt/core.h>
#include <malloc.h>

#include "format/base/text.h"
#include "tools/common/command_line.h"
#include "tools/common/output.h"
#include "tools/kvcrash/history.h"
#include "tools/kvcrash/simulation.h"
#include "tools/kvcrash/subcommands.h"

namespace larder::crash {
namespace {

using tools::print;

constexpr auto kFooter = R"(Examples:
  kvcrash simulate --runs 1000
  kvcrash kill --runs 50 --dir /mnt/the-disk-to-test
  kvcrash kill --writers 4
  kvcrash damage data --into broken --how flip && kvcheck broken

Exit status: 0 if every promise held; 1 if not, with the command that repeats it;
2 for bad usage, or a path that cannot be used.)";

int report_broken(const std::exception& broken, const std::string& command) {
    print(format::printable(
        fmt::format("A promise was broken: {}\nTo repeat it: {}\n", broken.what(), command)));
    return 1;
}

int run_simulations(std::uint64_t first_seed, std::uint64_t runs) {
    // A sweep takes as long as about a thousand runs.
    constexpr std::uint64_t kRunsPerSweep = 5000;
    // Stores come and go by the thousand, so keep their memory rather than fault it in each time.
    for (const int threshold : {M_TRIM_THRESHOLD, M_MMAP_THRESHOLD}) ::mallopt(threshold, 32 << 20);
    Tally tally;
    for (std::uint64_t run = 0; run < runs; ++run) {
        try {
            for (const Writers writers : {Writers::one, Writers::several}) {
                simulate(writers, first_seed + run, tally);
                if (run % kRunsPerSweep == 0) sweep(writers, first_seed + run, tally);
            }
        } catch (const std::exception& broken) {
            return report_broken(
                broken, fmt::format("kvcrash simulate --seed {} --runs 1", first_seed + run));
        }
    }
    print(fmt::format(
        "Every promise held through {} crashes, from seed {}.\n"
        "{} came during recovery and {} during a snapshot, and {} left a torn tail.\n"
        "{} killed one process of a shared store.\n"
        "{} commits were acknowledged, and {} other calls to the disk failed or fell short.\n",
        tally.crashes, first_seed, tally.crashes_in_recovery, tally.crashes_in_snapshots,
        tally.torn_tails, tally.crashes_among_sharers, tally.commits, tally.failed_calls));
    return 0;
}

int run_kills(const KillRequest& request) {
    const bool is_shared = request.writers > 1;
    try {
        const KillTally tally = kill_writers(request);
        print(fmt::format(
            "Every promise held through {}{}, from seed {}.\n{} commits were acknowledged.\n",
            tools::counted(tally.kills, "kill"),
            is_shared ? " and " + tools::counted(tally.stops, "stop") : "", request.seed,
            tally.commits));
        if (is_shared)
            print(fmt::format("The other writers went on within {} ms.\n",
                              tally.longest_wait.count()));
        return 0;
    } catch (const BrokenPromise& broken) {
        return report_broken(
            broken, fmt::format("kvcrash kill --seed {} --runs {}{}", request.seed, request.runs,
                                is_shared ? fmt::format(" --writers {}", request.writers) : ""));
    }
}

int run(std::vector<std::string> words) {
    std::optional<std::uint64_t> seed;
    std::optional<std::uint64_t> runs;
    std::optional<std::uint64_t> writers;
    std::optional<std::string> directory;
    DamageRequest damage;
    tools::CommandLine app("kvcrash", "Crashes Larder, and checks that it keeps its promises.",
                           kFooter);

    tools::CommandLine simulating =
        app.add_subcommand("simulate", "Run random workloads on a simulated disk, and crash them");
    simulating.add_count("--runs", runs,
                         "How many stores to try, each through a dozen crashes (1000)");
    tools::CommandLine killing =
        app.add_subcommand("kill", "Do the same with real processes, real files and SIGKILL");
    killing.add_count("--runs", runs, "How many kills (100)");
    killing.add_count("--writers", writers,
                      "How many at once; several share the store, and are also stopped (1)");
    killing.add_option("--dir", directory, "Where to keep the files meanwhile (TMPDIR)")
        .names_a_path()
        .value_name("DIR");
    tools::CommandLine damaging =
        app.add_subcommand("damage", "Make a broken copy of a store or a file");
    damaging.add_option("PATH", damage.input, "What to copy; it is not changed")
        .required()
        .names_a_path();
    damaging.add_option("--into", damage.output, "A new path")
        .required()
        .names_a_path()
        .value_name("COPY");
    damaging.add_option("--how", damage.how, "A flipped bit, 512 zeroed bytes, or a cut tail")
        .one_of({"flip", "zero", "cut"})
        .value_name("HOW");
    damaging.add_option("--file", damage.file, "Which file of a store").value_name("NAME");
    damaging.add_count("--offset", damage.offset, "Where in the file");
    for (tools::CommandLine* subcommand : {&simulating, &killing, &damaging}) {
        subcommand->add_count("--seed", seed, "Decides every random choice");
    }
    if (!app.parse(std::move(words))) return 0;

    if (runs == 0) throw tools::UsageError("--runs must be at least 1");
    if (writers == 0 || writers > kMostWriters)
        throw tools::UsageError(fmt::format("--writers must be from 1 to {}", kMostWriters));
    damage.seed = seed.value_or(persistence::system_env().random() % 1'000'000'000);
    if (app.chosen_subcommand() == "simulate")
        return run_simulations(damage.seed, runs.value_or(1000));
    if (app.chosen_subcommand() == "kill")
        return run_kills(
            {damage.seed, runs.value_or(100), writers.value_or(1),
             directory ? *directory : std::filesystem::temp_directory_path().string()});
    print(format::printable(fmt::format("{} (seed {})\n", make_damaged_copy(damage), damage.seed)));
    return 0;
}

}  // namespace
}  // namespace larder::crash

int main(int argc, char** argv) {
    return larder::tools::run_program(larder::tools::kExitUsage, [&] {
        return larder::crash::run({argv + 1, argv + argc});
    });
}
