#include <fmt/core.h>
#include <unistd.h>

#include "engine/commands/command_table.h"
#include "persistence/store/store.h"
#include "tools/common/command_line.h"
#include "tools/common/output.h"
#include "tools/common/report_recovery.h"
#include "tools/larder/shell.h"

namespace larder::tools {
namespace {

constexpr int kExitFailed = 1;

constexpr auto kFooter =
    R"(After DIR comes a Redis command with its arguments. With no command, they are read from
standard input: at a prompt, as lines quoted as for redis-cli, or as RESP.

Examples:
  larder data SADD tags red green
  larder --json data ZRANGE board 0 -1 WITHSCORES
  larder --quiet data < commands.txt
  larder data                      Open a prompt, where HELP lists the commands

Exit status: 0; 1 if a command failed or the store would not open; 2 for bad usage.)";

struct Arguments {
    std::string directory;
    Options options;
    ReplyStyle style = ReplyStyle::bare;
    std::vector<std::string> command;
};

std::optional<Arguments> parse_arguments(std::vector<std::string> words) {
    Arguments arguments;
    bool json = false;
    bool quiet = false;
    CommandLine app("larder", "Runs Redis commands on a Larder store.", kFooter);
    app.allow_trailing_words();
    app.add_sync_option(arguments.options.sync);
    app.add_count("--databases", arguments.options.databases,
                  "How many the store has from now on (16)");
    app.add_flag("--read-only", arguments.options.read_only, "Take no lock, and refuse writes");
    app.add_flag("--shared", arguments.options.shared,
                 "Work beside other processes that have opened it as shared");
    app.add_flag("--json", json, "Print each reply as one JSON value");
    app.add_flag("--quiet", quiet, "Print errors only");
    app.add_option("DIR", arguments.directory, "The store, which is created if need be").required();
    if (!app.parse(std::move(words))) return std::nullopt;

    if (arguments.options.shared && arguments.options.read_only)
        throw UsageError(
            "--read-only works beside any writer, and cannot be combined with --shared");

    arguments.command = app.trailing_words();
    if (!arguments.command.empty() && arguments.command[0] == "--") {
        arguments.command.erase(arguments.command.begin());
    }
    if (!arguments.command.empty() && arguments.command[0].starts_with('-')) {
        throw wrong_usage("larder", unexpected(arguments.command[0]));
    }
    if (output_is_terminal()) arguments.style = ReplyStyle::decorated;
    if (json) arguments.style = ReplyStyle::json;
    if (quiet) arguments.style = ReplyStyle::quiet;
    return arguments;
}

// A mistyped command, or a forgotten DIR, should not leave a new store behind.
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

    persistence::Store store(persistence::system_env(), arguments.directory, arguments.options);
    // The path may be a slip of the fingers.
    if (store.is_new() && ::isatty(STDERR_FILENO) == 1)
        print_message("made a new store in " + arguments.directory);
    report_recovery(store, arguments.options.read_only);
    const DeferredSignals deferred;
    Shell shell(store, arguments.style);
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
