// What clients send and users type. How it is cut up on its way must make no difference.
#include <sys/socket.h>
#include <unistd.h>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "format/redis/resp/typed_line.h"
#include "larder/error.h"
#include "tests/fuzz/targets.h"
#include "tools/larder/command_reader.h"
#include "tools/server/request_reader.h"

namespace larder::fuzz {
namespace {

std::string as_line(Words words) {
    std::string line;
    for (const Bytes word : words) line += format::quoted_if_needed(word) + ' ';
    require(std::ranges::equal(format::split_typed_line(line), words), "quoted words read back");
    try {
        keys_of(engine::resolve_command(words), words);
    } catch (const Error&) {
        // Most are not commands.
    }
    return line + '\n';
}

std::string as_the_server_reads(Bytes input, std::size_t chunk_size) {
    tools::RequestReader reader;
    std::string seen;
    for (; !input.empty(); input.remove_prefix(std::min(chunk_size, input.size()))) {
        reader.receive(input.substr(0, chunk_size));
        for (reader.parse(true); reader.has_command();) seen += as_line(reader.take());
    }
    // An HTTP request also drops the commands that have not yet run.
    return reader.failure() == "" ? "HTTP" : seen + reader.failure().value_or("");
}

std::string as_the_shell_reads(Bytes input, std::size_t chunk_size) {
    using Next = tools::CommandReader::Next;
    std::array<int, 2> ends{};
    require(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "there is a pipe");
    tools::CommandReader reader(ends[0]);
    std::string seen;
    for (Next next = Next::needs_input; next != Next::end && next != Next::bad_input;) {
        next = reader.next();
        if (next == Next::command) seen += std::to_string(reader.line()) + as_line(reader.words());
        if (next == Next::bad_line || next == Next::bad_input)
            seen += std::to_string(reader.line()) + reader.problem();
        if (next != Next::needs_input) continue;
        if (input.empty()) ::shutdown(ends[1], SHUT_WR);
        if (!input.empty())
            input.remove_prefix(::write(ends[1], input.data(), std::min(chunk_size, input.size())));
        reader.fill();
    }
    for (const int end : ends) ::close(end);
    return seen;
}

}  // namespace

void resp(Bytes input) {
    require(as_the_server_reads(input, input.size()) ==
                as_the_server_reads(input, 1 + input.size() % 7),
            "chunks do not matter");
}

void typed_lines(Bytes input) {
    require(
        as_the_shell_reads(input, input.size()) == as_the_shell_reads(input, 1 + input.size() / 11),
        "chunks do not matter");
}

}  // namespace larder::fuzz
