#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "tools/bench/bench.h"
#include "tools/common/command_line.h"
#include "tools/common/output.h"

namespace larder::bench {
namespace {

struct Group {
    const char* name;
    void (*measure)(Bench&);
};

constexpr auto kGroups = std::to_array<Group>({{"point", measure_point_operations},
                                               {"synced", measure_synced_writes},
                                               {"readers", measure_concurrent_reads},
                                               {"processes", measure_writing_processes},
                                               {"types", measure_data_types},
                                               {"streams", measure_later_types},
                                               {"server", measure_server},
                                               {"scripts", measure_scripts_and_messages},
                                               {"python", measure_python},
                                               {"files", measure_files},
                                               {"backups", measure_backups},
                                               {"memory", measure_memory},
                                               {"latency", measure_latency},
                                               {"upkeep", measure_upkeep},
                                               {"kvcrash", measure_power_cuts}});

constexpr int kTimes = 10;

std::vector<double> largest_of_each(const Row::Series& series, std::ptrdiff_t together) {
    std::vector<double> largest;
    for (auto first = series.values.begin(); first != series.values.end(); first += together)
        largest.push_back(*std::max_element(first, first + together));
    return largest;
}

void add_floors(Row& compared, const Row& large, const Row& usual) {
    for (std::size_t i = 0; i < large.series().size(); ++i) {
        const Row::Series& floor = large.series()[i];
        if (!floor.is_floor) continue;
        compared.add_floor(floor.name, floor.median());
        for (const double value : largest_of_each(usual.series()[i], kTimes))
            compared.add_floor("the same at the usual size", value);
    }
}

// Larder against itself, each figure for one key. The longest waits should not grow at all. More
// writes meet more of the machine's hiccups, so the usual size gets ten times the runs for those.
void compare_with_ten_times(Bench& bench, const Group& group) {
    const auto measured = [&](double scale, int runs) {
        Bench sized;
        sized.scale = scale;
        sized.runs = runs;
        sized.has_peers = false;
        group.measure(sized);
        return std::move(sized.rows);
    };
    const bool has_waits = group.measure == measure_latency;
    const std::deque<Row> usual = measured(bench.scale, bench.runs * (has_waits ? kTimes : 1));
    const std::deque<Row> large = measured(bench.scale * kTimes, bench.runs);
    for (std::size_t i = 0; i < usual.size(); ++i) {
        const Measure& of = usual[i].measure();
        const bool is_total = of.unit == "s" || of.unit == "MB";
        const bool is_wait = of.unit == "ms";
        Row& compared = bench.row(
            {of.name + (is_total ? ", a tenth" : ""), of.unit, of.better, is_wait ? 1 : 1 / 1.5});
        compared.add(kLarder, large[i].larder() / (is_total ? kTimes : 1));
        for (const double value : largest_of_each(usual[i].larder_series(), is_wait ? kTimes : 1))
            compared.add("at the usual size", value);
        if (is_wait) add_floors(compared, large[i], usual[i]);
    }
}

int run(std::vector<std::string> words) {
    Bench bench;
    std::vector<std::string> names;
    names.reserve(kGroups.size());
    for (const Group& group : kGroups) names.emplace_back(group.name);
    std::vector<std::string> chosen = names;
    std::optional<std::string> commands;
    std::optional<std::string> json;
    std::optional<std::string> chart;
    std::optional<std::uint64_t> soak_seconds;
    std::optional<std::uint64_t> runs;
    bool tries_ten_times = false;

    tools::CommandLine app(
        "larder-bench", "Measures Larder and its peers in turn.",
        "Its files go in TMPDIR.\n\nExample:\n  larder-bench --only point,files --runs 3");
    app.add_list("--only", chosen, "These groups").one_of(names);
    app.add_option("--scale", bench.scale, "1 is a million keys").positive();
    app.add_count("--runs", runs, "How many runs each median is of").positive();
    app.add_flag("!--no-peers", bench.has_peers, "Larder alone, as for profiling");
    app.add_flag("--ten-times", tries_ten_times, "Larder against itself, with ten times the data");
    app.add_option("--commands", commands, "For files, use this RESP as the data").names_a_file();
    app.add_option("--json", json, "Also write every figure to this file");
    app.add_option("--chart", chart, "Also draw the ratios in this SVG file");
    app.add_count("--soak", soak_seconds, "Instead, write for this many seconds");
    if (!app.parse(std::move(words))) return 0;
    bench.commands = commands;
    if (!std::in_range<int>(runs.value_or(1))) throw tools::UsageError("--runs is too large");
    if (runs) bench.runs = static_cast<int>(*runs);

    if (soak_seconds) {
        const bool is_level = soak(bench, std::chrono::seconds(*soak_seconds));
        tools::print(is_level
                         ? "Both levelled off, with memory within 1.3 times the data.\n"
                         : "They were still growing, or memory was past 1.3 times the data.\n");
        return is_level ? 0 : 1;
    }
    for (const Group& group : kGroups) {
        if (std::ranges::count(chosen, group.name) == 0) continue;
        tools::print_message(fmt::format("measuring {}", group.name));
        tries_ten_times ? compare_with_ten_times(bench, group) : group.measure(bench);
    }
    tools::print(as_table(bench));
    if (json) harness::write_file(*json, as_json(bench));
    if (chart) harness::write_file(*chart, as_chart(bench));
    return 0;
}

}  // namespace
}  // namespace larder::bench

int main(int argc, char** argv) {
    return larder::tools::run_program(1, [&] {
        return larder::bench::run({argv + 1, argv + argc});
    });
}
