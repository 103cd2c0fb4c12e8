#pragma once

#include <array>
#include <charconv>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

// What a stream's entries are ordered by: a time, and a number within that millisecond.
struct StreamId {
    // In big-endian bytes, which sort as the ids do.
    static constexpr std::size_t kRawSize = 16;

    std::uint64_t ms = 0;
    std::uint64_t seq = 0;

    static constexpr StreamId max() { return {~std::uint64_t{0}, ~std::uint64_t{0}}; }
    static StreamId from_raw(Bytes raw) {
        return {__builtin_bswap64(load<std::uint64_t>(raw.data())),
                __builtin_bswap64(load<std::uint64_t>(raw.data() + 8))};
    }

    std::strong_ordering operator<=>(const StreamId&) const = default;

    // Nothing past either end.
    std::optional<StreamId> next() const {
        if (*this == max()) return std::nullopt;
        return StreamId{seq == max().seq ? ms + 1 : ms, seq + 1};
    }
    std::optional<StreamId> previous() const {
        if (*this == StreamId()) return std::nullopt;
        return StreamId{seq == 0 ? ms - 1 : ms, seq - 1};
    }

    void append_raw_to(std::string& out) const {
        append(out, std::array{__builtin_bswap64(ms), __builtin_bswap64(seq)});
    }
    std::string text() const;
};

// An id as "1797700000000-0", with no allocation.
class StreamIdText {
public:
    explicit StreamIdText(StreamId id) {
        char* dash = std::to_chars(text_.data(), text_.data() + kMostDigits, id.ms).ptr;
        *dash = '-';
        size_ = static_cast<std::size_t>(std::to_chars(dash + 1, text_.end(), id.seq).ptr -
                                         text_.data());
    }

    Bytes view() const { return {text_.data(), size_}; }

private:
    static constexpr std::size_t kMostDigits = 20;

    std::array<char, 2 * kMostDigits + 1> text_{};
    std::size_t size_;
};

inline std::string StreamId::text() const { return std::string(StreamIdText(*this).view()); }

}  // namespace larder::format
