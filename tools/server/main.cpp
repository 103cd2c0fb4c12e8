#include <fmt/core.h>

#include <fstream>

#include "format/base/text.h"
#include "tools/common/command_line.h"
#include "tools/common/text_decoder.h"
#include "tools/server/server.h"

namespace larder::tools {
namespace {

constexpr auto kFooter = R"(Examples:
  larder-server data                           Then: redis-cli PING
  larder-server data --port 0 --unixsocket larder.sock
  larder-server data --bind 0.0.0.0 --password-file secret.txt

SIGTERM or Ctrl-C closes the store cleanly.
Exit status: 0; 1 if the store would not open or the address is taken; 2 for bad usage.)";

// The file's one line, however it was saved.
std::string read_password(const std::string& path) {
    const auto refuse = [&](Bytes reason) {
        return UsageError(fmt::format("the password file {} {}", path, reason));
    };
    std::ifstream file(path, std::ios::binary);
    std::string raw(4096, '\0');
    raw.resize(static_cast<std::size_t>(file.read(raw.data(), std::ssize(raw)).gcount()));
    if (!file.is_open() || file.bad())
        throw refuse("cannot be read: " + std::generic_category().message(errno));
    if (!file.eof()) throw refuse("is larger than 4 KiB");
    std::string text;
    TextDecoder decoder;
    if (!decoder.decode(raw, text) || !decoder.finish(text)) throw refuse("is not valid text");
    if (text.starts_with(format::kByteOrderMark)) text.erase(0, format::kByteOrderMark.size());
    text.erase(text.find_last_not_of("\r\n") + 1);
    text.erase(0, text.find_first_not_of("\r\n"));
    if (text.empty()) throw refuse("is empty");
    if (text.find_first_of("\r\n") != std::string::npos) throw refuse("has more than one line");
    return text;
}

int run(std::vector<std::string> words) {
    ServerSettings settings;
    CommandLine app("larder-server", "Serves a Larder store to Redis clients.", kFooter);
    app.add_option("DIR", settings.directory, "The store, which is created if need be").required();
    std::optional<std::uint64_t> port = settings.port;
    app.add_count("--port", port, "The TCP port, or 0 for none (6379)");
    app.add_option("--bind", settings.address,
                   "The IP address; any but loopback needs a password (127.0.0.1)")
        .value_name("ADDRESS");
    app.add_option("--unixsocket", settings.unix_socket, "Listen on this Unix socket too")
        .value_name("PATH");
    app.add_sync_option(settings.options.sync);
    app.add_flag("--shared", settings.options.shared,
                 "Let other processes that open it as shared use the store too");
    app.add_count("--databases", settings.options.databases,
                  "How many the store has from now on (16)");
    app.add_option(
           "--password-file",
           [&](const std::string& path) { settings.password = read_password(path); },
           "Clients must AUTH with the line in this file")
        .names_a_path()
        .value_name("FILE");
    std::optional<std::uint64_t> buffers = settings.max_client_buffers;
    app.add_count("--max-client-buffers", buffers,
                  "The bytes of requests and replies that all clients may hold (1073741824)");
    if (!app.parse(std::move(words))) return 0;
    if (!std::in_range<std::uint16_t>(*port)) throw UsageError("--port takes a number up to 65535");
    settings.port = static_cast<std::uint16_t>(*port);
    if (buffers == 0) throw UsageError("--max-client-buffers takes a number of bytes, from 1 up");
    settings.max_client_buffers = *buffers;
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
