#include <fmt/core.h>
#include <malloc.h>

#include <algorithm>

#include "format/base/text.h"
#include "tools/common/command_line.h"
#include "tools/common/output.h"
#include "tools/kvcrash/promises/history.h"
#include "tools/kvcrash/promises/kill.h"
#include "tools/kvcrash/promises/simulation.h"
#include "tools/kvcrash/subcommands.h"

namespace larder::crash {
namespace {

using tools::print;

constexpr std::uint64_t kUsualStates = 2000;

constexpr auto kFooter = R"(Examples:
  kvcrash run --dir etc --check 'test -s config' -- sed -i s/old/new/ etc/config
  kvcrash simulate --runs 1000
  kvcrash kill --runs 50 --dir /mnt/the-disk-to-test
  kvcrash kill --writers 4
  kvcrash damage data --into broken --how flip && kvcheck broken

Exit status: 0 if all was well; 1 if a state failed its check, or Larder broke a promise;
2 if it cannot tell, as after bad usage.)";

constexpr auto kRunFooter = R"(The program and its arguments come last, after --:
  kvcrash run --dir etc --check 'test -s config' -- sed -i s/old/new/ etc/config

Exit status: 0 if every state passed, 1 if one failed, and 2 if it cannot tell.)";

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

tools::CommandLine add_run(tools::CommandLine& app, RunRequest& request,
                           std::optional<std::uint64_t>& states) {
    tools::CommandLine running = app.add_subcommand(
        "run", "Run any program once, and check each state that a power cut could leave");
    running.add_option("--dir", request.directory, "Where the program keeps its files")
        .required()
        .names_a_path()
        .value_name("DIR");
    running
        .add_option(
            "--check", request.check,
            "Runs in a copy of each state, and exits with 0 if that is acceptable. The file "
            "$KVCRASH_OUTPUT has what the program had printed.")
        .required()
        .value_name("COMMAND");
    running.add_option("--model", request.model, "What a file system may do (posix)")
        .one_of({"posix", "ext4"})
        .value_name("MODEL");
    running.add_count("--states", states, fmt::format("The most states to try ({})", kUsualStates));
    running
        .add_option("--timeout", request.timeout,
                    "When a check counts as hung (5, or ten times as long as it usually takes)")
        .value_name("SECONDS");
    running.add_option("--keep", request.keep, "Save a failing state for each finding here")
        .names_a_path()
        .value_name("DIR");
    running.add_flag("--json", request.wants_json, "Report in one last line of JSON");
    running.add_option("--html", request.html, "Also draw the timeline on this page")
        .names_a_path()
        .value_name("FILE");
    running.set_footer(kRunFooter);
    return running;
}

tools::CommandLine add_damage(tools::CommandLine& app, DamageRequest& request) {
    tools::CommandLine damaging =
        app.add_subcommand("damage", "Make a broken copy of a directory or a file");
    damaging.add_option("PATH", request.input, "What to copy; it is not changed")
        .required()
        .names_a_path();
    damaging.add_option("--into", request.output, "A new path")
        .required()
        .names_a_path()
        .value_name("COPY");
    damaging.add_option("--how", request.how, "A flipped bit, 512 zeroed bytes, or a cut tail")
        .one_of({"flip", "zero", "cut"})
        .value_name("HOW");
    damaging.add_option("--file", request.file, "Which file of a directory").value_name("NAME");
    damaging.add_count("--offset", request.offset, "Where in the file");
    damaging.set_footer(
        "What is not given is drawn at random:\n  kvcrash damage data --into broken --how flip");
    return damaging;
}

// What follows "--" is the program's own.
std::vector<std::string> take_program(std::vector<std::string>& words) {
    if (words.empty() || words[0] != "run") return {};
    const auto separator = std::ranges::find(words, "--");
    std::vector<std::string> program(separator + (separator != words.end() ? 1 : 0), words.end());
    words.erase(separator, words.end());
    if (program.empty() &&
        std::ranges::count(words, "--help") + std::ranges::count(words, "-h") == 0)
        throw tools::wrong_usage("kvcrash run", "name the program to run last, after --");
    return program;
}

int run(std::vector<std::string> words) {
    std::optional<std::uint64_t> seed;
    std::optional<std::uint64_t> runs;
    std::optional<std::uint64_t> states;
    std::optional<std::uint64_t> writers;
    std::optional<std::string> directory;
    RunRequest power_cuts;
    DamageRequest damage;
    tools::CommandLine app(
        "kvcrash", "Tests how a program, or Larder itself, recovers from crashes.", kFooter);

    tools::CommandLine running = add_run(app, power_cuts, states);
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
    tools::CommandLine damaging = add_damage(app, damage);
    for (tools::CommandLine* subcommand : {&running, &simulating, &killing, &damaging}) {
        subcommand->add_count("--seed", seed, "Decides every random choice");
    }
    power_cuts.program = take_program(words);
    if (!app.parse(std::move(words))) return 0;

    if (app.chosen_subcommand() == "run") {
        if (power_cuts.check.empty())
            throw tools::UsageError("--check is empty, so every state would pass");
        if (!(power_cuts.timeout.value_or(1) > 0))
            throw tools::UsageError("--timeout must be above 0");
        if (states == 0) throw tools::UsageError("--states must be at least 1");
        power_cuts.states = states.value_or(kUsualStates);
        power_cuts.seed = seed.value_or(1);
        return run_with_power_cuts(power_cuts);
    }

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
