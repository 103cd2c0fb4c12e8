#include <fmt/core.h>

#include "tools/common/command_line.h"
#include "tools/common/quantity_options.h"
#include "tools/common/typed_text.h"
#include "tools/server/server.h"

namespace larder::tools {
namespace {

constexpr auto kFooter = R"(Examples:
  larder-server data                           Then: redis-cli PING
  larder-server data --port 0 --unixsocket larder.sock
  larder-server --read-only dump.rdb --port 7000
  larder-server data --bind 0.0.0.0 --password-file secret.txt

SIGTERM, Ctrl-C or SHUTDOWN closes the store cleanly.
Exit status: 0; 1 if the store would not open or the address is taken; 2 for bad usage.)";

// Those that CONFIG SET can change later, under the same names.
class Parameters {
public:
    explicit Parameters(CommandLine& app) {
        app.add_count("--script-time-limit", script_time_,
                      "Stop a script, and undo its writes, after this many milliseconds (15000)");
        add_size_option(app, "--script-memory-limit", script_memory_,
                        "The same once it has taken this much memory (512MiB)");
        app.add_option("--notify-keyspace-events", notifications_,
                       "Publish these classes of keyspace events, as in KEA (none)")
            .value_name("LETTERS");
    }

    std::map<std::string, std::string> given() const {
        if (script_time_ == 0U || script_memory_ == 0U)
            throw UsageError(
                "a script's limits must be more than 0; --no-scripts turns scripts off");
        if (!engine::Notifications::parse(notifications_)) {
            throw UsageError(fmt::format("--notify-keyspace-events takes only the letters A{}",
                                         engine::Notifications::kLetters));
        }
        std::map<std::string, std::string> values = {{"notify-keyspace-events", notifications_}};
        if (script_time_) values["script-time-limit"] = std::to_string(*script_time_);
        if (script_memory_) values["script-memory-limit"] = std::to_string(*script_memory_);
        return values;
    }

private:
    std::optional<std::uint64_t> script_time_;
    std::optional<std::uint64_t> script_memory_;
    std::string notifications_;
};

int run(std::vector<std::string> words) {
    ServerSettings settings;
    CommandLine app("larder-server", "Serves a Larder store, or a backup, to Redis clients.",
                    kFooter);
    app.add_option("PATH", settings.store.path,
                   "The store's directory, which is created if need be")
        .required();
    std::optional<std::uint64_t> port = settings.port;
    app.add_count("--port", port, "The TCP port, or 0 for none (6379)");
    app.add_option("--bind", settings.address,
                   "The IP address; any but loopback needs a password (127.0.0.1)")
        .value_name("ADDRESS");
    app.add_option("--unixsocket", settings.unix_socket, "Listen on this Unix socket too")
        .value_name("PATH");
    app.add_sync_option(settings.store.options.sync);
    add_read_only_options(app, settings.store);
    app.add_flag("--shared", settings.store.options.shared,
                 "Let other processes that open it as shared use the store too");
    app.add_count("--databases", settings.store.options.databases,
                  "How many the store has from now on (16)");
    app.add_option(
           "--password-file",
           [&](const std::string& path) { settings.password = read_password(path); },
           "Clients must AUTH with the line in this file")
        .names_a_path()
        .value_name("FILE");
    std::optional<std::uint64_t> buffers = settings.max_client_buffers;
    add_size_option(app, "--max-client-buffers", buffers,
                    "The requests and replies that all clients may hold (1GB)");
    std::optional<std::uint64_t> max_memory;
    add_size_option(app, "--maxmemory", max_memory,
                    "Refuse writes that would take the data past this much memory");
    app.add_flag(
        "--no-scripts", [&] { settings.runs_scripts = false; }, "Refuse to run Lua");
    Parameters parameters(app);
    if (!app.parse(std::move(words))) return 0;
    settings.parameters = parameters.given();
    check_request(settings.store);
    if (!std::in_range<std::uint16_t>(*port)) throw UsageError("--port takes a number up to 65535");
    settings.port = static_cast<std::uint16_t>(*port);
    if (buffers == 0) throw UsageError("--max-client-buffers takes a number of bytes, from 1 up");
    settings.max_client_buffers = *buffers;
    settings.store.options.max_memory_bytes = max_memory.value_or(0);
    serve(settings);
    return 0;
}

}  // namespace
}  // namespace larder::tools

int main(int argc, char** argv) {
    return larder::tools::run_program(1, [&] {
        return larder::tools::run({argv + 1, argv + argc});
    });
}
