#include "tools/server/request_reader.h"

#include <fmt/core.h>

#include "format/base/scratch.h"
#include "format/base/text.h"
#include "format/files/log_record.h"
#include "format/redis/resp/typed_line.h"

namespace larder::tools {
namespace {

constexpr std::size_t kLongestInline = 64 << 10;
constexpr std::size_t kMostBuffered = std::size_t{1} << 30;
constexpr std::size_t kMostBufferedUntrusted = 128 << 10;
constexpr format::RespParser::Limits kUntrustedLimits = {10, 16 << 10};

// A web page can make a browser send a request to a local port, with commands in its body.
bool is_http(Words words) {
    return format::is_word(words[0], "POST") || format::is_word(words[0], "HOST:") ||
           (words.size() == 3 && words[2].starts_with("HTTP/") &&
            (words[1].starts_with('/') || words[1] == "*"));
}

// Drops the front of a buffer once that is cheap for what it frees.
void drop_front(std::string& buffer, std::size_t& used) {
    if (used == buffer.size()) {
        clear_scratch(buffer);
    } else if (used >= buffer.size() / 2) {
        buffer.erase(0, used);
    } else {
        return;
    }
    used = 0;
}

}  // namespace

void RequestReader::parse(bool is_trusted) {
    drop_front(queue_, next_);
    resp_.set_limits(is_trusted ? format::RespParser::Limits() : kUntrustedLimits);
    try {
        while (!failure_ && parsed_ < input_.size() && (is_trusted || !has_command())) {
            const Bytes rest = Bytes(input_).substr(parsed_);
            const std::optional<std::size_t> size =
                rest[0] == '*' ? resp_.parse(rest) : parse_inline(rest);
            if (!size) break;
            if (rest[0] == '*') add(resp_.words());
            parsed_ += *size;
        }
    } catch (const format::Malformed& error) {
        failure_ = fmt::format("Protocol error: {}", error.what());
    }
    if (failure_) parsed_ = input_.size();
    drop_front(input_, parsed_);
    if (input_.size() - parsed_ + queue_.size() - next_ >
        (is_trusted ? kMostBuffered : kMostBufferedUntrusted)) {
        abandon(fmt::format("more than {} of commands are waiting to run",
                            is_trusted ? "1 GiB" : "128 KiB"));
    }
}

std::optional<std::size_t> RequestReader::parse_inline(Bytes input) {
    const std::size_t end = input.substr(0, kLongestInline).find('\n');
    if (end == Bytes::npos) {
        if (input.size() < kLongestInline) return std::nullopt;
        throw format::Malformed("too big inline request");
    }
    std::vector<std::string> typed;
    try {
        typed = format::split_typed_line(input.substr(0, end));
    } catch (const format::Malformed&) {
        throw format::Malformed("unbalanced quotes in request");
    }
    const std::vector<Bytes> words(typed.begin(), typed.end());
    if (words.empty() || !is_http(words)) {
        add(words);
    } else {
        abandon("");
    }
    return end + 1;
}

void RequestReader::add(Words words) {
    if (!words.empty()) format::append_command(queue_, words[0], words.subspan(1));
}

void RequestReader::abandon(std::string reason) {
    failure_ = std::move(reason);
    next_ = queue_.size();
}

std::size_t RequestReader::bytes_held() const {
    return bytes_held_by(input_) + bytes_held_by(queue_) + bytes_held_by(words_) +
           resp_.bytes_held();
}

void RequestReader::trim() {
    drop_front(queue_, next_);
    trim_scratch(input_);
    trim_scratch(queue_);
    words_ = std::vector<Bytes>();
    resp_.trim();
}

Words RequestReader::take() {
    format::ByteReader reader(Bytes(queue_).substr(next_));
    clear_scratch(words_);
    format::read_command(reader, words_);
    next_ = queue_.size() - reader.rest().size();
    return words_;
}

}  // namespace larder::tools
