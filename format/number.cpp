#include "format/number.h"

#include <cerrno>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <new>

namespace larder::format {
namespace {

struct ParsedDouble {
    double value;
    bool out_of_range;
};

// The rare spellings that from_chars leaves to strtod: a plus sign, hexadecimal, 1e999.
std::optional<ParsedDouble> parse_with_strtod(Bytes text) {
    static const locale_t c_locale = ::newlocale(LC_ALL_MASK, "C", nullptr);
    if (c_locale == nullptr) throw std::bad_alloc();
    const std::string terminated(text);
    char* stop = nullptr;
    errno = 0;
    const double value = ::strtod_l(terminated.c_str(), &stop, c_locale);
    if (stop != terminated.c_str() + terminated.size() || std::isnan(value)) return std::nullopt;
    return ParsedDouble{value, errno == ERANGE && (std::isinf(value) || value == 0)};
}

std::optional<ParsedDouble> parse_double(Bytes text) {
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc{} || stop != end || std::isnan(value)) return parse_with_strtod(text);
    return ParsedDouble{value, false};
}

}  // namespace

std::optional<double> parse_score(Bytes text) {
    if (text.empty() || Bytes(" \t\n\v\f\r").find(text[0]) != Bytes::npos) return std::nullopt;
    const auto parsed = parse_double(text);
    if (!parsed || parsed->out_of_range) return std::nullopt;
    return parsed->value;
}

std::optional<double> parse_score_bound(Bytes text) {
    const auto parsed = parse_double(text);
    if (!parsed) return std::nullopt;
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
