#include "tools/common/command_line.h"
#include "tools/common/times.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

constexpr auto kFooter = R"(PATH is a store's directory, a snapshot or a log. It is never changed.

Examples:
  kvcheck data                                 The same as: kvcheck verify data
  kvcheck dump data --key 'user:*' --type hash
  kvcheck log data --json
  kvcheck replay data --until-seq 41 --into before-the-mistake
  kvcheck repair data --into repaired

Exit status: 0 sound (a torn tail included); 1 damaged; 2 bad usage, an unreadable path or an
unknown kind of file; 3 sound, but written by a later release.)";

struct Arguments {
    std::string path;
    bool json = false;
    bool salvage = false;
    KeyFilter filter;
    persistence::StopPoint until;
    std::string into;
};

CLI::App& add_subcommand(CLI::App& app, const std::string& name, const std::string& description,
                         Arguments& arguments) {
    CLI::App& subcommand = *app.add_subcommand(name, description);
    subcommand.add_option("PATH", arguments.path, "What to read")->required();
    return subcommand;
}

void add_filters(CLI::App& app, KeyFilter& filter) {
    app.add_option("--key", filter.pattern, "Only the keys that match this pattern")
        ->type_name("GLOB");
    app.add_option("--type", filter.type, "Only the keys of this type")
        ->transform(CLI::IsMember({"string", "list", "set", "hash", "zset"}, CLI::ignore_case))
        ->type_name("TYPE");
    add_count_option(app, "--db", filter.db, "Only this database");
    app.add_flag_callback(
        "--live", [&] { filter.live_at_ms = persistence::system_env().now_ms(); },
        "Leave out the keys whose time has passed");
}

void add_stop_point(CLI::App& app, persistence::StopPoint& until) {
    add_count_option(app, "--until-seq", until.seq, "Stop after this sequence number");
    app.add_option_function<std::string>(
           "--until-time", [&](const std::string& text) { until.time_ms = parse_time(text); },
           "Stop after this time: ISO 8601 with an offset, or Unix milliseconds")
        ->type_name("TIME");
}

// "kvcheck PATH" means verify.
void supply_default_subcommand(CLI::App& app, std::vector<std::string>& words) {
    const auto is_operand = [](const std::string& word) { return !word.starts_with('-'); };
    const auto first = std::ranges::find_if(words, is_operand);
    if (first == words.end()) return;
    if (!app.get_subcommands([&](CLI::App* named) { return named->check_name(*first); }).empty()) {
        std::rotate(words.begin(), first, first + 1);
    } else if (std::ranges::count_if(words, is_operand) == 1) {
        words.insert(words.begin(), "verify");
    } else {
        throw UsageError(fmt::format("'{}' is not a subcommand\nTry 'kvcheck --help'.", *first));
    }
}

int run(std::vector<std::string> words) {
    Arguments arguments;
    CLI::App app("Verifies, prints, replays and repairs Larder's files.", "kvcheck");
    app.footer(kFooter);
    app.require_subcommand(1);

    CLI::App& verifying = add_subcommand(
        app, "verify", "Check every checksum and structure, and replay the log as opening would",
        arguments);
    verifying.add_flag("--json", arguments.json, "Print the verdict as JSON");

    CLI::App& dumping = add_subcommand(app, "dump", "Print the keys and their values", arguments);
    dumping.add_option("--format", "One JSON object a line")->check(CLI::IsMember({"jsonl"}));
    add_filters(dumping, arguments.filter);

    CLI::App& listing = add_subcommand(app, "log", "List the log's records", arguments);
    listing.add_flag("--json", arguments.json, "Print one JSON object a record");

    CLI::App& replaying = add_subcommand(app, "replay", "Build a new store from PATH", arguments);
    replaying.add_option("--into", arguments.into, "A new or empty directory")
        ->required()
        ->type_name("DIR");
    add_stop_point(replaying, arguments.until);
    add_filters(replaying, arguments.filter);

    CLI::App& repairing = add_subcommand(
        app, "repair", "Write a sound copy of PATH, and say what it leaves out", arguments);
    repairing.add_option("--into", arguments.into, "A new directory or file")
        ->required()
        ->type_name("PATH");
    repairing.add_flag("--salvage", arguments.salvage, "Also keep what is sound past the damage");

    supply_default_subcommand(app, words);
    if (!parse_command_line(app, std::move(words))) return 0;
    const std::unique_ptr<Source> source = Source::open(arguments.path);
    if (verifying) return verify(*source, arguments.json);
    if (dumping) return dump(*source, arguments.filter);
    if (listing) return list_log(*source, arguments.json);
    if (repairing) return repair(*source, arguments.into, arguments.salvage);
    return replay(*source, arguments.filter, arguments.until, arguments.into);
}

}  // namespace
}  // namespace larder::tools

int main(int argc, char** argv) {
    using namespace larder::tools;
    return run_program(kExitUsage, [&] { return run({argv + 1, argv + argc}); });
}
