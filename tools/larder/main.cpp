#include <fmt/core.h>
#include <unistd.h>

#include "engine/commands/command_table.h"
#include "persistence/store/store.h"
#include "tools/common/command_line.h"
#include "tools/common/output.h"
#include "tools/larder/shell.h"
#include "tools/sources/store_opener.h"

namespace larder::tools {
namespace {

constexpr int kExitFailed = 1;

constexpr auto kFooter =
    R"(After PATH comes a Redis command with its arguments. With no command, they are read from
standard input: at a prompt, as lines quoted as for redis-cli, or as RESP.

Examples:
  larder data SADD tags red green
  larder --json data ZRANGE board 0 -1 WITHSCORES
  larder --quiet data < commands.txt
  larder --read-only dump.rdb ZREVRANGE board 0 9
  larder data                      Open a prompt, where HELP lists the commands

Exit status: 0; 1 if a command failed or the store would not open; 2 for bad usage.)";

struct Arguments {
    StoreRequest store;
    std::optional<std::uint64_t> db;
    ReplyStyle style = ReplyStyle::bare;
    std::vector<std::string> command;
};

std::optional<Arguments> parse_arguments(std::vector<std::string> words) {
    Arguments arguments;
    bool json = false;
    bool quiet = false;
    CommandLine app("larder", "Runs Redis commands on a Larder store, or on a backup.", kFooter);
    app.allow_trailing_words();
    app.add_sync_option(arguments.store.options.sync);
    app.add_count("--databases", arguments.store.options.databases,
                  "How many the store has from now on (16)");
    app.add_count("-n,--db", arguments.db, "Start in this database (0)");
    add_read_only_options(app, arguments.store);
    app.add_flag("--shared", arguments.store.options.shared,
                 "Work beside other processes that have opened it as shared");
    app.add_flag("--json", json, "Print each reply as one JSON value");
    app.add_flag("--quiet", quiet, "Print errors only");
    app.add_option("PATH", arguments.store.path,
                   "The store's directory, which is created if need be")
        .required();
    if (!app.parse(std::move(words))) return std::nullopt;

    check_request(arguments.store);
    arguments.command = app.trailing_words();
    if (!arguments.command.empty() && arguments.command[0] == "--") {
        arguments.command.erase(arguments.command.begin());
    }
    if (!arguments.command.empty() && arguments.command[0].starts_with('-')) {
        throw wrong_usage("larder", unexpected(arguments.command[0]));
    }
    if (arguments.command.empty() && arguments.store.path == "-" &&
        arguments.store.options.read_only)
        throw UsageError(
            "standard input cannot hold both the data and the commands; give a command");
    if (output_is_terminal()) arguments.style = ReplyStyle::decorated;
    if (json) arguments.style = ReplyStyle::json;
    if (quiet) arguments.style = ReplyStyle::quiet;
    return arguments;
}

// A mistyped command, or a forgotten PATH, should not leave a new store behind.
bool is_command(Words words, ReplyStyle style) {
    engine::Session session;
    ReplyPrinter printer(style);
    const bool is_known = engine::resolve_for(session, words, printer) != nullptr;
    printer.release();
    return is_known;
}

int run(const Arguments& arguments) {
    const std::vector<Bytes> command(arguments.command.begin(), arguments.command.end());
    if (!command.empty() && !is_command(command, arguments.style)) return kExitFailed;

    OpenStore opened(arguments.store, command);
    persistence::Store& store = opened.store();
    if (::isatty(STDERR_FILENO) == 1) {
        // The path may be a slip of the fingers.
        if (store.is_new()) print_message("made a new store in " + arguments.store.path);
        opened.report_clock();
    }
    if (arguments.db >= store.database_count()) {
        throw Error(ErrorCode::bad_argument,
                    fmt::format("there is no database {}; the store has {}", *arguments.db,
                                store.database_count()));
    }
    const DeferredSignals deferred;
    Shell shell(store, arguments.style, static_cast<DbIndex>(arguments.db.value_or(0)));
    if (!command.empty()) {
        shell.run_command(command);
    } else if (::isatty(STDIN_FILENO) == 1) {
        shell.run_prompt();
    } else {
        shell.run_piped(STDIN_FILENO);
    }
    const bool succeeded = shell.finish();
    store.close();
    return succeeded ? 0 : kExitFailed;
}

}  // namespace
}  // namespace larder::tools

int main(int argc, char** argv) {
    using namespace larder::tools;
    return run_program(kExitFailed, [&] {
        const std::optional<Arguments> arguments = parse_arguments({argv + 1, argv + argc});
        return arguments ? run(*arguments) : 0;
    });
}
