#include "tools/kvcheck/arguments.h"

#include <fmt/core.h>

#include <algorithm>

#include "tools/common/quantity_options.h"
#include "tools/common/typed_text.h"

namespace larder::tools {
namespace {

using Text = const std::string&;

constexpr auto kFooter =
    R"(PATH is a Larder store, snapshot or log, or a Redis or Valkey RDB, AOF or AOF directory. It
may be compressed, or in a tar or a zip, and - is standard input. PATH is never changed.

Examples:
  kvcheck dump.rdb                             The same as: kvcheck verify dump.rdb
  kvcheck stats dump.rdb --since monday.tar.gz --html report.html
  kvcheck dump data --key 'user:*' --type hash --min-bytes 1MB
  kvcheck grep -i 'ada@example' dump.rdb
  kvcheck diff yesterday.rdb.gz data
  kvcheck log data --key cart:7 --follow
  kvcheck replay data --until-time '10 minutes ago' --into before-the-mistake
  kvcheck replay shard1.rdb shard2.rdb --into merged
  kvcheck export data --to dump.rdb --for redis-8.8
  kvcheck copy data --to redis://10.0.0.7:6379
  kvcheck repair data --into repaired

Exit status: 0 sound; 1 damaged, or for diff and copy, different, or for grep, no match; 2 bad
usage, an unreadable path, an unknown kind of file, or no room; 3 sound, but unsupported.)";

std::vector<std::string> type_names() {
    std::vector<std::string> names;
    names.reserve(format::kTypeCount);
    for (std::size_t type = 0; type < format::kTypeCount; ++type)
        names.emplace_back(name_of(static_cast<format::Type>(type)));
    return names;
}

void add_name_filters(CommandLine& app, KeyFilter& filter) {
    NameFilter& names = filter.names;
    app.add_repeatable(
           "--key", [&](Text glob) { names.globs.emplace_back(glob); },
           "Only the keys that match this pattern, or another --key, --exact-key or --regex")
        .value_name("GLOB");
    app.add_repeatable(
           "--exact-key", [&](Text name) { names.exact.insert(name); }, "The key of just this name")
        .value_name("NAME");
    app.add_repeatable(
           "--regex",
           [&](Text regex) { names.regexes.emplace_back(regex, TextPattern::Options()); },
           "The keys whose names have a match for this, in RE2's syntax")
        .value_name("REGEX");
    app.add_repeatable(
           "--exclude", [&](Text glob) { names.excluded.emplace_back(glob); },
           "Leave out the keys that match this pattern")
        .value_name("GLOB");
    app.add_count("--db", filter.db, "Only this database");
    app.add_option(
           "--slots", [&](Text text) { filter.slots = parse_slots(normalize_typed(text)); },
           "Only the keys in these hash slots of Redis Cluster")
        .value_name("A-B");
}

void add_filters(CommandLine& app, Selection& selection) {
    KeyFilter& filter = selection.filter;
    add_name_filters(app, filter);
    app.add_option("--type", filter.type, "Only the keys of this type")
        .one_of(type_names())
        .value_name("TYPE");
    add_size_option(app, "--min-bytes", filter.size.least,
                    "Only the keys with this much data or more");
    add_size_option(app, "--max-bytes", filter.size.most,
                    "Only the keys with this much data or less");
    add_time_option(app, "--expires-before", filter.expiry.before_ms,
                    "Only the keys that expire before then");
    add_time_option(app, "--expires-after", filter.expiry.after_ms,
                    "Only the keys that expire after then");
    app.add_flag("--persistent", filter.expiry.persistent,
                 "Only the keys that never expire, or those as well");
    app.add_flag(
        "--live", [&] { filter.live_at_ms = persistence::system_env().now_ms(); },
        "Leave out the keys and fields whose time has passed");
    app.add_flag("--skip-unsupported", selection.skips_unsupported,
                 "Go on past what Larder or the other server cannot hold, and list it");
}

void add_selection(CommandLine& app, Selection& selection) {
    add_filters(app, selection);
    add_stop_options(app, selection.until);
}

void add_drop_expiry(CommandLine& app, Selection& selection) {
    app.add_flag("--drop-expiry", selection.drops_expiry,
                 "Take the expiries off, so that keys whose time has passed come back");
}

void add_path(CommandLine& app, Arguments& arguments) {
    app.add_option(
           "PATH", [&](Text path) { arguments.paths = {path}; }, "What to read")
        .required()
        .names_a_path();
}

// For those that send keys somewhere.
void add_inputs(CommandLine& app, Arguments& arguments) {
    app.add_operands("PATH", arguments.paths, "What to read; several are merged")
        .required()
        .names_a_path();
    const auto set_policy = [&](Text name) {
        arguments.on_conflict = name == "first" ? OnConflict::first : OnConflict::last;
    };
    app.add_option("--on-conflict", set_policy, "Which to keep of a key that comes twice")
        .one_of({"first", "last"})
        .value_name("WHICH");
    app.add_repeatable(
           "--map-db", [&](Text text) { arguments.db_map.add(text); },
           "Move a database to another number")
        .value_name("FROM:TO");
    add_selection(app, arguments.selection);
    add_drop_expiry(app, arguments.selection);
}

void add_json(CommandLine& app, Arguments& arguments, Text description) {
    app.add_option(
           "--format", [&](Text name) { arguments.json = name != "text"; },
           "With json, the same as --json")
        .one_of({"text", "json", "jsonl"})
        .value_name("FORMAT");
    app.add_flag(
           "--json", [&] { arguments.json = true; }, description)
        .excludes("--format");
}

void add_dump(CommandLine app, Arguments& arguments) {
    add_path(app, arguments);
    const auto set_format = [&](Text name) {
        if (name == "csv") arguments.format = DumpFormat::csv;
        if (name == "resp") arguments.format = DumpFormat::resp;
    };
    app.add_option("--format", set_format,
                   "A JSON object a key (the default), a row of sizes a key, or Redis commands")
        .one_of({"jsonl", "json", "csv", "resp"})
        .value_name("FORMAT");
    app.add_flag("--json", arguments.json, "The same as --format jsonl").excludes("--format");
    add_selection(app, arguments.selection);
    add_drop_expiry(app, arguments.selection);
}

void add_grep(CommandLine app, Arguments& arguments) {
    app.add_option("PATTERN", arguments.pattern, "A regular expression, in RE2's syntax")
        .required();
    add_path(app, arguments);
    app.add_flag("-F,--fixed-strings", arguments.pattern_options.is_literal,
                 "PATTERN is plain text");
    app.add_flag("-i,--ignore-case", arguments.pattern_options.ignores_case,
                 "Match letters in either case");
    add_json(app, arguments, "Print one JSON object a key");
    add_selection(app, arguments.selection);
}

void add_stats(CommandLine app, Arguments& arguments) {
    add_path(app, arguments);
    add_json(app, arguments, "Print one JSON object");
    app.add_count("--top", arguments.top, "How many keys to show in each list (10)");
    app.add_option("--html", arguments.output, "Also write a page to this new file")
        .value_name("FILE");
    app.add_option("--since", arguments.other_path,
                   "Also show what has grown since this earlier data")
        .names_a_path()
        .value_name("OLD");
    app.add_option(
           "--model", [&](Text text) { arguments.model = parse_server(text); },
           "Estimate memory for redis-7.0, redis-8.8, valkey-9.1 or larder (what wrote PATH)")
        .value_name("SERVER");
    add_selection(app, arguments.selection);
}

void add_diff(CommandLine app, Arguments& arguments) {
    add_path(app, arguments);
    app.add_option("OTHER", arguments.other_path, "What to compare it with")
        .required()
        .names_a_path();
    add_json(app, arguments, "Print one JSON object a key");
    add_filters(app, arguments.selection);
}

void add_log(CommandLine app, Arguments& arguments) {
    add_path(app, arguments);
    add_json(app, arguments, "Print one JSON object a record");
    app.add_flag("--follow", arguments.follows, "Go on printing records as they are written");
    add_filters(app, arguments.selection);
}

void add_replay(CommandLine app, Arguments& arguments) {
    app.add_option("--into", arguments.output, "A new or empty directory")
        .required()
        .value_name("DIR");
    add_inputs(app, arguments);
}

void add_export(CommandLine app, Arguments& arguments) {
    app.add_option("--to", arguments.output, "A new file").required().value_name("FILE");
    app.add_option(
           "--for", [&](Text text) { arguments.target = ExportTarget::parse(text); },
           "The server, such as redis-8.8 or valkey-9.1 (any from Redis 5 on)")
        .value_name("SERVER");
    add_inputs(app, arguments);
}

void add_copy(CommandLine app, Arguments& arguments) {
    CopyRequest& copy = arguments.copy;
    app.add_option(
           "--to", [&](Text url) { copy.to = ServerUrl::parse(url); },
           "A server, or any node of a cluster: redis://[USER@]HOST[:PORT] or unix://PATH")
        .required()
        .value_name("URL");
    app.add_option(
           "--password-file", [&](Text path) { arguments.password = read_password(path); },
           "Log in with the line in this file (or else with REDISCLI_AUTH)")
        .names_a_path()
        .value_name("FILE");
    app.add_flag("--replace", copy.replaces, "Overwrite the keys that the server has already");
    app.add_flag("--follow", copy.follows, "Go on sending a live store's commits, until Ctrl-C");
    app.add_flag(
        "--no-check", [&] { copy.checks = false; }, "Do not read the data back");
    add_inputs(app, arguments);
}

void add_subcommands(CommandLine& app, Arguments& arguments) {
    CommandLine verifying = app.add_subcommand("verify", "Check every checksum and structure");
    add_path(verifying, arguments);
    add_json(verifying, arguments, "Print the verdict as JSON");

    add_dump(app.add_subcommand("dump", "Print the keys and their values"), arguments);
    add_grep(app.add_subcommand("grep", "Find the keys whose names, fields or values match"),
             arguments);
    add_stats(app.add_subcommand("stats", "Show the biggest keys, totals, prefixes and growth"),
              arguments);
    add_diff(
        app.add_subcommand("diff", "Show what was added, removed and changed from PATH to OTHER"),
        arguments);
    add_log(app.add_subcommand("log", "List the log's records, or those that concern some keys"),
            arguments);
    add_replay(
        app.add_subcommand("replay", "Build a new store from PATH; this also imports from Redis"),
        arguments);
    add_export(app.add_subcommand("export", "Write an RDB that Redis or Valkey loads"), arguments);
    add_copy(app.add_subcommand("copy", "Send the data to a running server or cluster"), arguments);

    CommandLine repairing =
        app.add_subcommand("repair", "Write a sound copy of PATH, and say what it leaves out");
    add_path(repairing, arguments);
    repairing.add_option("--into", arguments.output, "A new directory or file")
        .required()
        .value_name("PATH");
    repairing.add_flag("--salvage", arguments.salvage, "Also keep what is sound past the damage");
}

// "kvcheck PATH" means verify.
void supply_default_subcommand(const CommandLine& app, std::vector<std::string>& words) {
    std::vector<std::ptrdiff_t> operands;
    for (auto word = words.begin(); word != words.end(); ++word) {
        const bool is_value = word != words.begin() && word[-1] == "--format";
        if (!is_value && (*word == "-" || !word->starts_with('-')))
            operands.push_back(word - words.begin());
    }
    if (operands.empty()) return;
    const auto first = words.begin() + operands.front();
    if (app.has_subcommand(*first)) {
        std::rotate(words.begin(), first, first + 1);
    } else if (operands.size() == 1) {
        words.insert(words.begin(), "verify");
    } else {
        throw wrong_usage("kvcheck", fmt::format("'{}' is not a subcommand", *first));
    }
}

void check_filter(const KeyFilter& filter) {
    if (filter.size.most && filter.size.least > filter.size.most)
        throw UsageError("--min-bytes is above --max-bytes, so no key could match");
    if (filter.expiry.before_ms && filter.expiry.after_ms >= filter.expiry.before_ms)
        throw UsageError("--expires-after is not ahead of --expires-before, so no key could match");
}

// Two slips that would otherwise be told only as a missing file.
void check_paths(const Arguments& arguments) {
    const auto is_there = [](const Path& path) {
        std::error_code ignored;
        return path == "-" || std::filesystem::exists(path, ignored) ||
               path.has_parent_path();  // It may lead into an archive.
    };
    if (arguments.subcommand == "grep" && !is_there(arguments.paths.front()) &&
        is_there(arguments.pattern)) {
        throw UsageError(
            fmt::format("{} does not exist; the pattern comes first, and then the path",
                        arguments.paths.front()));
    }
    if (arguments.subcommand == "stats" && arguments.other_path &&
        !is_there(*arguments.other_path)) {
        throw UsageError(fmt::format("{} does not exist; --since takes the path of earlier data",
                                     Path(*arguments.other_path).string()));
    }
}

}  // namespace

std::optional<Arguments> parse_arguments(std::vector<std::string> words) {
    Arguments arguments;
    CommandLine app(
        "kvcheck", "Verifies, examines, converts and repairs Larder's files and Redis's.", kFooter);
    add_subcommands(app, arguments);
    supply_default_subcommand(app, words);
    if (!app.parse(std::move(words))) return std::nullopt;
    arguments.subcommand = app.chosen_subcommand();
    check_filter(arguments.selection.filter);
    check_paths(arguments);
    if (std::ranges::count(arguments.paths, "-") + (arguments.other_path == "-" ? 1 : 0) > 1)
        throw UsageError("only one of the inputs can be standard input");
    if (arguments.output == "-") throw UsageError("the output needs a name; - is only for input");

    std::optional<std::string>& password = arguments.copy.to.password;
    if (arguments.password) password = arguments.password;
    for (const char* name : {"REDISCLI_AUTH", "VALKEYCLI_AUTH"}) {
        const char* value = std::getenv(name);
        if (!password && value != nullptr && *value != '\0') password = value;
    }
    return arguments;
}

}  // namespace larder::tools
