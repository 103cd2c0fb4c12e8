#include "format/base/number.h"

#include <cerrno>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <new>

namespace larder::format {
namespace {

// The longest text that Redis reads as a long double, which is also enough to print any.
constexpr std::size_t kLongestLongDouble = 5119;

template <typename T>
struct Parsed {
    T value;
    bool out_of_range;
};

template <typename T>
std::optional<Parsed<T>> parse_with(T (*convert)(const char*, char**, locale_t), Bytes text) {
    const std::string terminated(text);
    char* stop = nullptr;
    errno = 0;
    const T value = convert(terminated.c_str(), &stop, plain_locale());
    if (stop != terminated.c_str() + terminated.size() || std::isnan(value)) return std::nullopt;
    return Parsed<T>{value, errno == ERANGE && (std::isinf(value) || value == 0)};
}

std::optional<Parsed<double>> parse_double(Bytes text) {
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error == std::errc{} && stop == end && !std::isnan(value)) return {{value, false}};
    // The rare spellings that from_chars leaves: a plus sign, hexadecimal, 1e999.
    return parse_with(::strtod_l, text);
}

template <typename T>
std::optional<T> if_strictly_valid(Bytes text, std::optional<Parsed<T>> parsed) {
    if (text.empty() || Bytes(" \t\n\v\f\r").find(text[0]) != Bytes::npos) return std::nullopt;
    if (!parsed || parsed->out_of_range) return std::nullopt;
    return parsed->value;
}

}  // namespace

locale_t plain_locale() {
    static auto* const locale = ::newlocale(LC_ALL_MASK, "C", nullptr);
    if (locale == nullptr) throw std::bad_alloc();
    return locale;
}

std::optional<double> parse_score(Bytes text) {
    // Most are short whole numbers, which a double holds exactly.
    if (const auto integer = text.size() <= 15 ? parse_integer(text) : std::nullopt)
        return static_cast<double>(*integer);
    return if_strictly_valid(text, parse_double(text));
}

std::optional<long double> parse_long_double(Bytes text) {
    if (text.size() > kLongestLongDouble) return std::nullopt;
    return if_strictly_valid(text, parse_with(::strtold_l, text));
}

std::string print_long_double(long double value) {
    std::array<char, kLongestLongDouble> digits{};
    Bytes text(
        digits.data(),
        std::to_chars(digits.begin(), digits.end(), value, std::chars_format::fixed, 17).ptr);
    text = text.substr(0, text.find_last_not_of('0') + 1);
    if (text.ends_with('.')) text.remove_suffix(1);
    return std::string(text == "-0" ? "0" : text);
}

std::optional<double> parse_score_bound(Bytes text) {
    const auto parsed = parse_double(text.substr(0, text.find('\0')));
    if (!parsed) return std::nullopt;
    return parsed->value;
}

std::optional<double> parse_sort_weight(Bytes text) {
    const auto parsed = parse_double(text.substr(0, text.find('\0')));
    if (!parsed || parsed->out_of_range) return std::nullopt;
    return parsed->value;
}

Item Item::shortest(double score) {
    // Whole numbers avoid the exponent form, so that a ziplist stores them as integers.
    if (std::abs(score) < 0x1p53 && score == std::trunc(score)) {
        return Item(static_cast<std::int64_t>(score));
    }
    Item item;
    item.end_digits_at(std::to_chars(item.digits_.begin(), item.digits_.end(), score).ptr);
    return item;
}

Item Item::as_redis_prints(double score) {
    Item item;
    item.end_digits_at(std::to_chars(item.digits_.begin(), item.digits_.end(), score,
                                     std::chars_format::general, 17)
                           .ptr);
    return item;
}

}  // namespace larder::format
