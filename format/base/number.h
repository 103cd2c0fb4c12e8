// Numbers as text, by Redis's rules and whatever the process's locale.
#pragma once

#include <array>
#include <charconv>
#include <clocale>
#include <cstdint>
#include <optional>

#include "format/base/bytes.h"

namespace larder::format {

// The "C" locale, for the functions that would otherwise follow the host's.
locale_t plain_locale();

// Accepts only what printing the number gives back: not "007", "+1", "-0" or " 1".
inline std::optional<std::int64_t> parse_integer(Bytes text) {
    if (text.empty() || text.size() > 20) return std::nullopt;
    if (text == "0") return 0;
    const char lead = text[text.size() > 1 && text[0] == '-' ? 1 : 0];
    if (lead < '1' || lead > '9') return std::nullopt;
    std::int64_t value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc{} || stop != end) return std::nullopt;
    return value;
}

// The same with no sign, up to 2^64 - 1.
inline std::optional<std::uint64_t> parse_unsigned(Bytes text) {
    std::uint64_t value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc{} || stop != end || (text[0] == '0' && text.size() > 1))
        return std::nullopt;
    return value;
}

// Accepts what strtod does, except NaN, leading space, and a magnitude out of range.
std::optional<double> parse_score(Bytes text);

// One end of a score range. Redis is laxer here: it stops at a zero byte, and refuses only NaN and
// trailing text.
std::optional<double> parse_score_bound(Bytes text);
// The same for SORT, which also refuses a magnitude out of range.
std::optional<double> parse_sort_weight(Bytes text);

// As parse_score(), with more precision.
std::optional<long double> parse_long_double(Bytes text);

// A finite value with 17 decimals, less the zeros at the end, and never with an exponent.
std::string print_long_double(long double value);

// An element as bytes: either borrowed, or a number printed into the Item itself.
class Item {
public:
    Item() = default;
    explicit Item(Bytes borrowed) : borrowed_(borrowed) {}
    explicit Item(std::int64_t integer) {
        end_digits_at(std::to_chars(digits_.begin(), digits_.end(), integer).ptr);
    }

    static Item of_unsigned(std::uint64_t integer) {
        Item item;
        item.end_digits_at(std::to_chars(item.digits_.begin(), item.digits_.end(), integer).ptr);
        return item;
    }
    // The shortest text that reads back exactly, except that -0 becomes 0.
    static Item shortest(double score);
    // Seventeen significant digits, as Redis 7.0 replies.
    static Item as_redis_prints(double score);

    // Valid while both this Item and what it borrowed last.
    Bytes view() const {
        return digit_count_ == 0 ? borrowed_ : Bytes(digits_.data(), digit_count_);
    }

private:
    void end_digits_at(const char* end) {
        digit_count_ = static_cast<std::uint8_t>(end - digits_.data());
    }

    Bytes borrowed_;
    std::uint8_t digit_count_ = 0;
    std::array<char, 31> digits_{};
};

}  // namespace larder::format
