#include "format/redis/resp/resp_parser.h"

#include <fmt/core.h>

#include <utility>

#include "format/base/limits.h"
#include "format/base/number.h"
#include "format/base/scratch.h"
#include "format/base/text.h"

namespace larder::format {
namespace {

constexpr Bytes kLineEnd = "\r\n";
constexpr std::size_t kLongestLengthLine = 24;

struct LengthLine {
    std::size_t length;
    std::size_t size;
};

std::optional<LengthLine> read_any_length(Bytes input, char prefix, std::size_t limit) {
    if (input.empty()) return std::nullopt;
    if (input[0] != prefix) {
        throw Malformed(fmt::format("expected '{}', got {}", prefix, quoted(input.substr(0, 1))));
    }
    const std::size_t end = input.substr(0, kLongestLengthLine).find('\n');
    if (end == Bytes::npos) {
        if (input.size() < kLongestLengthLine) return std::nullopt;
        throw Malformed(fmt::format("'{}' is not followed by a length and CRLF", prefix));
    }
    const bool has_carriage_return = input[end - 1] == '\r';
    const auto length = parse_integer(input.substr(1, end - (has_carriage_return ? 2 : 1)));
    if (!length || *length < 0) {
        throw Malformed(fmt::format("{} is not a length", quoted(input.substr(0, end))));
    }
    if (!has_carriage_return) throw Malformed("a line ends in LF, but RESP needs CRLF");
    if (std::cmp_greater(*length, limit)) {
        throw Malformed(fmt::format("the length {} is past the limit of {}", *length, limit));
    }
    return LengthLine{static_cast<std::size_t>(*length), end + 1};
}

// Reads a line such as "$5\r\n". Nearly all are short and sound, and take the quick way.
[[gnu::always_inline]] inline std::optional<LengthLine> read_length(Bytes input, char prefix,
                                                                    std::size_t limit) {
    constexpr std::size_t kMostDigits = 5;
    if (input.size() >= kMostDigits + 3 && input[0] == prefix && input[1] != '0') {
        std::size_t length = 0;
        std::size_t end = 1;
        for (; end <= kMostDigits && input[end] >= '0' && input[end] <= '9'; ++end) {
            length = length * 10 + static_cast<std::size_t>(input[end] - '0');
        }
        if (end > 1 && input[end] == '\r' && input[end + 1] == '\n' && length <= limit) {
            return LengthLine{length, end + 2};
        }
    }
    return read_any_length(input, prefix, limit);
}

}  // namespace

std::optional<std::size_t> RespParser::parse(Bytes input) {
    if (!word_count_) {
        const auto line = read_length(input, '*', limits_.words);
        if (!line) return std::nullopt;
        word_count_ = line->length;
        parsed_ = line->size;
        clear_scratch(extents_);
    }
    while (extents_.size() < *word_count_) {
        const auto line = read_length(input.substr(parsed_), '$', limits_.word_size);
        if (!line) return std::nullopt;
        const std::size_t start = parsed_ + line->size;
        const std::size_t end = start + line->length;
        if (end > kMaxCommitSize) throw Malformed("the command is larger than 2 GiB");
        if (input.size() < end + kLineEnd.size()) return std::nullopt;
        if (input.substr(end, kLineEnd.size()) != kLineEnd) {
            throw Malformed("an argument is not as long as its '$' line says");
        }
        extents_.push_back({start, line->length});
        parsed_ = end + kLineEnd.size();
    }
    clear_scratch(words_);
    for (const Extent extent : extents_) words_.emplace_back(&input[extent.offset], extent.size);
    word_count_.reset();
    return parsed_;
}

}  // namespace larder::format
