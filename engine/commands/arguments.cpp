#include "engine/commands/arguments.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "engine/execution/call.h"
#include "format/base/number.h"

namespace larder::engine {

std::int64_t integer_argument(Bytes word) {
    return integer_argument(word, "value is not an integer or out of range");
}

std::int64_t integer_argument(Bytes word, Bytes complaint) {
    if (const auto value = format::parse_integer(word)) return *value;
    throw bad_argument(complaint);
}

std::int64_t integer_between(Bytes word, std::int64_t low, std::int64_t high) {
    const std::int64_t value = integer_argument(word);
    if (value >= low && value <= high) return value;
    throw bad_argument(
        fmt::format("value is out of range, value must between {} and {}", low, high));
}

std::size_t count_argument(Bytes word, std::int64_t least, Bytes complaint) {
    const auto value = format::parse_integer(word);
    if (!value || *value < least) throw bad_argument(complaint);
    return static_cast<std::size_t>(*value);
}

std::size_t list_size_argument(Bytes word, Bytes complaint) {
    const std::size_t size = count_argument(word, 1, complaint);
    if (!std::in_range<std::int32_t>(size)) throw bad_argument(complaint);
    return size;
}

double score_argument(Bytes word, Bytes complaint) {
    if (const auto value = format::parse_score(word)) return *value;
    throw bad_argument(complaint);
}

std::optional<std::uint64_t> loosely_unsigned(Bytes word) {
    if (word == "-0") return 0;
    word.remove_prefix(std::min(word.size(), word.find_first_not_of(" \t\n\v\f\r")));
    if (word.starts_with('+')) word.remove_prefix(1);
    while (word.size() > 1 && word[0] == '0') word.remove_prefix(1);
    return format::parse_unsigned(word);
}

std::int64_t checked_sum(std::int64_t a, std::int64_t b) {
    if (__builtin_add_overflow(a, b, &a))
        throw bad_argument("increment or decrement would overflow");
    return a;
}

long double long_double_argument(Bytes word, Bytes complaint) {
    if (const auto value = format::parse_long_double(word)) return *value;
    throw bad_argument(complaint);
}

std::string sum_as_text(long double a, long double b) {
    if (!std::isfinite(a + b)) throw bad_argument("increment would produce NaN or Infinity");
    return format::print_long_double(a + b);
}

std::int64_t timeout_argument(Bytes word) {
    const std::int64_t timeout =
        integer_argument(word, "timeout is not an integer or out of range");
    if (timeout < 0) throw bad_argument("timeout is negative");
    return timeout;
}

bool is_flush_mode(Bytes word) { return is_word(word, "SYNC") || is_word(word, "ASYNC"); }

bool is_first_of(Bytes word, Bytes first, Bytes second) {
    if (!is_word(word, first) && !is_word(word, second)) throw syntax_error();
    return is_word(word, first);
}

DbIndex db_argument(const Call& call, Bytes word) {
    using Limits = std::numeric_limits<std::int32_t>;
    const std::int64_t index = integer_between(word, Limits::min(), Limits::max());
    const DbIndex count =
        call.is_replay() ? kMaxDatabaseCount : call.execution().engine().database_count();
    if (index < 0 || std::cmp_greater_equal(index, count)) {
        throw bad_argument("DB index is out of range");
    }
    return static_cast<DbIndex>(index);
}

Slice slice_of(std::int64_t start, std::int64_t stop, std::size_t size) {
    const auto length = static_cast<std::int64_t>(size);
    start = std::max<std::int64_t>(start < 0 ? start + length : start, 0);
    stop = std::min(stop < 0 ? stop + length : stop, length - 1);
    if (start > stop) return {};
    return {static_cast<std::size_t>(start), static_cast<std::size_t>(stop - start + 1)};
}

Slice clamped_slice_of(std::int64_t start, std::int64_t end, std::size_t size) {
    return slice_of(start, std::max(end, -static_cast<std::int64_t>(size)), size);
}

Error invalid_expire_time(const Call& call) {
    return bad_argument(
        fmt::format("invalid expire time in '{}' command", format::ascii_lower(call.name())));
}

std::int64_t absolute_time(const Call& call, std::int64_t amount, TimeForm form) {
    std::int64_t time = 0;
    if (__builtin_mul_overflow(amount, form.unit_ms, &time) ||
        (form.is_relative && __builtin_add_overflow(time, call.now_ms(), &time))) {
        throw invalid_expire_time(call);
    }
    return time;
}

std::optional<TimeForm> time_form_named(Bytes option) {
    if (is_word(option, "EX")) return kInSeconds;
    if (is_word(option, "PX")) return kInMilliseconds;
    if (is_word(option, "EXAT")) return kAtSeconds;
    if (is_word(option, "PXAT")) return kAtMilliseconds;
    return std::nullopt;
}

bool take_time_option(OptionReader& options, std::optional<TimeOption>& time) {
    if (options.rest().size() < 2) return false;
    const std::optional<TimeForm> form = time_form_named(options.rest()[0]);
    if (!form || (time && time->form != form)) return false;
    options.next();
    time = {*form, options.next()};
    return true;
}

std::int64_t expiry_argument(const Call& call, const TimeOption& time) {
    const std::int64_t amount = integer_argument(time.amount);
    if (amount <= 0) throw invalid_expire_time(call);
    return absolute_time(call, amount, time.form);
}

}  // namespace larder::engine
