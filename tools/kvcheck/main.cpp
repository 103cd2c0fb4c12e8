#include <algorithm>

#include <fmt/core.h>

#include "tools/common/command_line.h"
#include "tools/common/output_path.h"
#include "tools/common/times.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

constexpr auto kFooter =
    R"(PATH is a Larder store, snapshot or log, or a Redis or Valkey RDB, AOF or AOF directory.
A file may be compressed with gzip or zstd, and - is standard input. PATH is never changed.

Examples:
  kvcheck dump.rdb                             The same as: kvcheck verify dump.rdb
  kvcheck stats dump.rdb --html report.html
  kvcheck dump data --key 'user:*' --type hash
  kvcheck diff yesterday.rdb.gz data
  kvcheck log data --key cart:7
  kvcheck replay data --until-seq 41 --into before-the-mistake
  kvcheck replay appendonlydir --into imported
  kvcheck export data --to dump.rdb --for redis-8.8
  kvcheck repair data --into repaired

Exit status: 0 sound; 1 damaged, or for diff, different; 2 bad usage, an unreadable path, an
unknown kind of file, or no room; 3 sound, but unsupported.)";

struct Arguments {
    std::string path;
    std::string other_path;
    std::string output;
    std::string format = "jsonl";
    std::optional<std::string> html;
    std::optional<std::uint64_t> top;
    bool json = false;
    bool salvage = false;
    Selection selection;
    ExportTarget target;
};

void add_name_filters(CommandLine& app, KeyFilter& filter) {
    app.add_option(
           "--key", [&](const std::string& glob) { filter.pattern.emplace(glob); },
           "Only the keys that match this pattern")
        .value_name("GLOB");
    app.add_count("--db", filter.db, "Only this database");
    app.add_option(
           "--slots", [&](const std::string& text) { filter.slots = parse_slots(text); },
           "Only the keys in these hash slots of Redis Cluster")
        .value_name("A-B");
}

std::vector<std::string> type_names() {
    std::vector<std::string> names;
    names.reserve(format::kTypeCount);
    for (std::size_t type = 0; type < format::kTypeCount; ++type)
        names.emplace_back(name_of(static_cast<format::Type>(type)));
    return names;
}

void add_filters(CommandLine& app, Selection& selection) {
    KeyFilter& filter = selection.filter;
    add_name_filters(app, filter);
    app.add_option("--type", filter.type, "Only the keys of this type")
        .one_of_any_case(type_names())
        .value_name("TYPE");
    app.add_flag(
        "--live", [&] { filter.live_at_ms = persistence::system_env().now_ms(); },
        "Leave out the keys and fields whose time has passed");
    app.add_flag("--skip-unsupported", selection.skips_unsupported,
                 "Go on past what Larder cannot hold, and list it");
}

void add_selection(CommandLine& app, Selection& selection) {
    add_filters(app, selection);
    StopPoint& until = selection.until;
    app.add_count("--until-seq", until.seq, "Stop after this sequence number");
    app.add_option(
           "--until-time", [&](const std::string& text) { until.time_ms = parse_time(text); },
           "Stop after this time: ISO 8601 with an offset, or Unix milliseconds")
        .value_name("TIME");
}

void add_copy_selection(CommandLine& app, Selection& selection) {
    add_selection(app, selection);
    app.add_flag("--drop-expiry", selection.drops_expiry,
                 "Take the expiries off, so that keys whose time has passed come back");
}

void add_subcommands(CommandLine& app, Arguments& arguments) {
    const auto add = [&](const std::string& name, const std::string& description) {
        CommandLine subcommand = app.add_subcommand(name, description);
        subcommand.add_option("PATH", arguments.path, "What to read").required().names_a_path();
        return subcommand;
    };
    add("verify", "Check every checksum and structure")
        .add_flag("--json", arguments.json, "Print the verdict as JSON");

    CommandLine dumping = add("dump", "Print the keys and their values");
    dumping
        .add_option("--format", arguments.format,
                    "A JSON object a key (the default), a row of sizes a key, or Redis commands")
        .one_of_any_case({"jsonl", "csv", "resp"})
        .value_name("FORMAT");
    dumping.add_flag("--json", arguments.json, "The same as --format jsonl").excludes("--format");
    add_copy_selection(dumping, arguments.selection);

    CommandLine counting = add("stats", "Show totals, the biggest keys, prefixes and expiries");
    counting.add_flag("--json", arguments.json, "Print one JSON object");
    counting.add_count("--top", arguments.top, "How many of the biggest keys to show (10)");
    counting.add_option("--html", arguments.html, "Also write a page to this new file")
        .value_name("FILE");
    add_selection(counting, arguments.selection);

    CommandLine comparing =
        add("diff", "Show what was added, removed and changed from PATH to OTHER");
    comparing.add_option("OTHER", arguments.other_path, "What to compare it with")
        .required()
        .names_a_path();
    comparing.add_flag("--json", arguments.json, "Print one JSON object a key");
    add_filters(comparing, arguments.selection);

    CommandLine listing = add("log", "List the log's records, or those that concern some keys");
    listing.add_flag("--json", arguments.json, "Print one JSON object a record");
    add_name_filters(listing, arguments.selection.filter);

    CommandLine replaying =
        add("replay", "Build a new store from PATH; this also imports from Redis");
    replaying.add_option("--into", arguments.output, "A new or empty directory")
        .required()
        .value_name("DIR");
    add_copy_selection(replaying, arguments.selection);

    CommandLine exporting = add("export", "Write an RDB that Redis or Valkey loads");
    exporting.add_option("--to", arguments.output, "A new file").required().value_name("FILE");
    exporting
        .add_option(
            "--for", [&](const std::string& text) { arguments.target = ExportTarget::parse(text); },
            "The server, such as redis-8.8 or valkey-9.1 (any from Redis 5 on)")
        .value_name("SERVER");
    add_copy_selection(exporting, arguments.selection);

    CommandLine repairing = add("repair", "Write a sound copy of PATH, and say what it leaves out");
    repairing.add_option("--into", arguments.output, "A new directory or file")
        .required()
        .value_name("PATH");
    repairing.add_flag("--salvage", arguments.salvage, "Also keep what is sound past the damage");
}

// "kvcheck PATH" means verify.
void supply_default_subcommand(const CommandLine& app, std::vector<std::string>& words) {
    const auto is_operand = [](const std::string& word) {
        return word == "-" || !word.starts_with('-');
    };
    const auto first = std::ranges::find_if(words, is_operand);
    if (first == words.end()) return;
    if (app.has_subcommand(*first)) {
        std::rotate(words.begin(), first, first + 1);
    } else if (std::ranges::count_if(words, is_operand) == 1) {
        words.insert(words.begin(), "verify");
    } else {
        throw wrong_usage("kvcheck", fmt::format("'{}' is not a subcommand", *first));
    }
}

int run_subcommand(const std::string& name, const Arguments& arguments) {
    if (arguments.path == "-" && arguments.other_path == "-") {
        throw UsageError("only one of the two can be standard input");
    }
    if (arguments.output == "-" || arguments.html == "-")
        throw UsageError("the output needs a name; - is only for input");
    check_output_is_outside(arguments.path, arguments.html.value_or(arguments.output));
    const std::unique_ptr<Source> source = Source::open(arguments.path);
    const Selection& selection = arguments.selection;
    if (name == "verify") return verify(*source, arguments.json);
    if (name == "log") return list_log(*source, selection.filter, arguments.json);
    if (name == "replay") return replay(*source, selection, arguments.output);
    if (name == "export") return export_rdb(*source, selection, arguments.output, arguments.target);
    if (name == "repair") return repair(*source, arguments.output, arguments.salvage);
    if (name == "diff")
        return diff(*source, *Source::open(arguments.other_path), selection, arguments.json);
    if (name == "stats") {
        return stats(*source, selection,
                     {arguments.json, arguments.top.value_or(10), arguments.html});
    }
    return dump(*source, selection,
                arguments.format == "csv"    ? DumpFormat::csv
                : arguments.format == "resp" ? DumpFormat::resp
                                             : DumpFormat::jsonl);
}

int run(std::vector<std::string> words) {
    Arguments arguments;
    CommandLine app(
        "kvcheck", "Verifies, examines, converts and repairs Larder's files and Redis's.", kFooter);
    add_subcommands(app, arguments);
    supply_default_subcommand(app, words);
    if (!app.parse(std::move(words))) return 0;
    try {
        return run_subcommand(app.chosen_subcommand(), arguments);
    } catch (const CannotHold& refusal) {
        print_message(refusal.what());
        return kExitUnsupported;
    } catch (const Error& error) {
        if (error.code() != ErrorCode::damaged) throw;
        print_message(error.what());
        return kExitDamaged;
    }
}

}  // namespace
}  // namespace larder::tools

int main(int argc, char** argv) {
    using namespace larder::tools;
    return run_program(kExitUsage, [&] { return run({argv + 1, argv + argc}); });
}
