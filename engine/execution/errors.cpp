#include "engine/execution/errors.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"

namespace larder::engine {

Error bad_argument(Bytes message) {
    return {ErrorCode::bad_argument, fmt::format("ERR {}", message)};
}

Error syntax_error() { return bad_argument("syntax error"); }

Error wrong_type() {
    return {ErrorCode::wrong_type,
            "WRONGTYPE Operation against a key holding the wrong kind of value"};
}

Error wrong_arity(Bytes command) {
    return bad_argument(
        fmt::format("wrong number of arguments for '{}' command", format::ascii_lower(command)));
}

Error wrong_subcommand_arity(Bytes command, Bytes subcommand) {
    return bad_argument(
        fmt::format("unknown subcommand or wrong number of arguments for '{}'. Try {} HELP.",
                    echo(subcommand), command));
}

Error scripts_are_off() {
    return {ErrorCode::unsupported,
            "ERR scripts are turned off, or were left out of this build of Larder"};
}

Error busy_with_script(bool is_function) {
    // Some clients look for these very words.
    return {ErrorCode::locked,
            fmt::format("BUSY Redis is busy running a script. You can only call {} KILL or "
                        "SHUTDOWN NOSAVE.",
                        is_function ? "FUNCTION" : "SCRIPT")};
}

Error unreadable_script(Bytes message, Bytes source) {
    const Bytes start = source.substr(0, 4);
    const Bytes trimmed =
        source.substr(std::min(source.size(), source.find_first_not_of(" \t\r\n")));
    Bytes cause;
    if (start.starts_with("\xEF\xBB\xBF")) {
        cause = " (it starts with a byte-order mark; save it without one)";
    } else if (start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF") ||
               start.find('\0') != Bytes::npos) {
        cause = " (it looks like UTF-16 or UTF-32; save it as UTF-8)";
    } else if (trimmed.starts_with("#!") && trimmed.size() < source.size()) {
        cause = " (nothing may come before the #!, not even a blank line)";
    } else if (start.starts_with("#!") && source.find('\r') != Bytes::npos &&
               source.find('\n') == Bytes::npos) {
        cause = " (its lines end in CR; save it with LF or CRLF)";
    }
    return bad_argument(fmt::format("{}{}", message, cause));
}

Error not_in_transaction() { return bad_argument("Command not allowed inside a transaction"); }

Error reply_too_large() {
    return {ErrorCode::limit, "ERR the reply would be larger than 2 GiB, or than memory allows"};
}

Error value_too_large() {
    return {ErrorCode::limit, "ERR string exceeds maximum allowed size (proto-max-bulk-len)"};
}

Error commit_too_large() {
    return {ErrorCode::limit, "ERR a command or transaction may not be larger than 2 GiB"};
}

std::string echo(Bytes word, std::size_t limit) {
    return format::as_one_line(word.substr(0, std::min(limit, word.find('\0'))));
}

}  // namespace larder::engine
