#include "tools/larder/command_reader.h"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "format/base/limits.h"
#include "format/base/text.h"
#include "format/redis/resp/typed_line.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

bool wait_for_input(int descriptor, int timeout_ms) {
    pollfd input = {descriptor, POLLIN, 0};
    return ::poll(&input, 1, timeout_ms) > 0;
}

bool is_redis_snapshot(Bytes line) {
    return line.starts_with("REDIS0") || line.starts_with("VALKEY0");
}

}  // namespace

std::vector<std::string> words_of_line(Bytes line) {
    const std::size_t start = line.find_first_not_of(" \t\r\n");
    if (start == Bytes::npos || line[start] == '#') return {};
    // A legacy code page would be stored as bytes that nothing else reads as the same text.
    if (const std::size_t bad = format::find_invalid_utf8(line); bad != Bytes::npos) {
        throw format::Malformed(fmt::format(
            "the text is not UTF-8; save it as UTF-8, or write the byte as {} in double quotes",
            format::printable(line.substr(bad, 1))));
    }
    return format::split_typed_line(line);
}

bool CommandReader::has_input_waiting() const { return wait_for_input(descriptor_, 0); }

void CommandReader::fill() {
    text_.erase(0, std::exchange(start_, 0));
    raw_.resize(256 << 10);
    if (!wait_for_input(descriptor_, DeferredSignals::kLongestWaitMs)) return;
    const ssize_t count = ::read(descriptor_, raw_.data(), raw_.size());
    if (count < 0) {
        if (errno == EINTR || errno == EAGAIN) return;
        throw std::system_error(errno, std::generic_category(), "cannot read the input");
    }
    is_at_end_ = count == 0;
    is_undecodable_ =
        !(is_at_end_ ? decoder_.finish(text_)
                     : decoder_.decode({raw_.data(), static_cast<std::size_t>(count)}, text_));
}

CommandReader::Next CommandReader::fail(Next kind, std::string problem) {
    problem_ = std::move(problem);
    return kind;
}

CommandReader::Next CommandReader::when_incomplete() {
    if (is_undecodable_) {
        return fail(Next::bad_input, fmt::format("the text is not valid {}", decoder_.encoding()));
    }
    if (!is_at_end_) return Next::needs_input;
    return unread().empty() ? Next::end : fail(Next::bad_input, "the input ends inside a command");
}

CommandReader::Next CommandReader::next() {
    for (;;) {
        if (!unread().empty() && std::exchange(follows_carriage_return_, false) &&
            unread()[0] == '\n') {
            ++start_;
        }
        // On any line, since files get joined.
        while (unread().starts_with(format::kByteOrderMark)) {
            start_ += format::kByteOrderMark.size();
            searched_ = 0;
        }
        line_ = lines_read_ + 1;
        if (unread().empty()) return when_incomplete();
        const Next found = unread()[0] == '*' ? next_from_resp() : next_from_line();
        if (found != Next::command || !words_.empty()) return found;
    }
}

CommandReader::Next CommandReader::next_from_resp() {
    try {
        const std::optional<std::size_t> size = resp_.parse(unread());
        if (!size) return when_incomplete();
        lines_read_ +=
            static_cast<std::size_t>(std::ranges::count(unread().substr(0, *size), '\n'));
        start_ += *size;
        words_ = resp_.words();
        return Next::command;
    } catch (const format::Malformed& error) {
        return fail(Next::bad_input, fmt::format("invalid RESP: {}", error.what()));
    }
}

CommandReader::Next CommandReader::next_from_line() {
    const Bytes text = unread();
    const auto is_line_end = [](char c) { return c == '\n' || c == '\r'; };
    const Bytes line(text.begin(), std::ranges::find_if(text.substr(searched_), is_line_end));
    if (line.size() == text.size() && (!is_at_end_ || is_undecodable_)) {
        searched_ = text.size();
        if (searched_ <= kMaxCommitSize) return when_incomplete();
        return fail(Next::bad_input, "the line is longer than 2 GiB");
    }
    follows_carriage_return_ = text.substr(line.size()).starts_with('\r');
    start_ += std::min(line.size() + 1, text.size());
    searched_ = 0;
    if (++lines_read_ == 1 && is_redis_snapshot(line)) {
        return fail(Next::bad_input,
                    "the input starts with a Redis snapshot (RDB), not commands; import it with "
                    "'kvcheck replay FILE --into DIR'");
    }
    try {
        typed_words_ = words_of_line(line);
    } catch (const format::Malformed& error) {
        return fail(Next::bad_line, error.what());
    }
    typed_views_.assign(typed_words_.begin(), typed_words_.end());
    words_ = typed_views_;
    return Next::command;
}

}  // namespace larder::tools
