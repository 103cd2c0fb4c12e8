#include "tools/common/times.h"

#include <fmt/core.h>

#include <chrono>
#include <ctime>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

using format::is_digit;

// Reads what `pattern` describes from `text`, and moves past it.
bool take(const char*& text, const char* pattern, std::tm& time) {
    std::tm read = time;
    const char* rest = ::strptime(text, pattern, &read);
    if (rest == nullptr) return false;
    time = read;
    text = rest;
    return true;
}

// Digits past the millisecond are dropped.
std::int64_t take_fraction(const char*& text) {
    std::int64_t milliseconds = 0;
    if ((*text != '.' && *text != ',') || !is_digit(text[1])) return 0;
    ++text;
    for (int weight = 100; is_digit(*text); weight /= 10) {
        milliseconds += std::int64_t{*text++ - '0'} * weight;
    }
    return milliseconds;
}

}  // namespace

std::int64_t parse_time(const std::string& text) {
    const auto refuse = [&](Bytes reason) {
        return UsageError(fmt::format(
            "the time {} {}; write it as 2026-12-20T09:30:00Z, 2026-12-20T10:30:00+01:00 or Unix "
            "milliseconds",
            format::quoted_briefly(text), reason));
    };
    if (const auto milliseconds = format::parse_integer(text)) return *milliseconds;

    std::string upper = text;
    std::ranges::transform(upper, upper.begin(), format::ascii_upper);
    const char* rest = upper.c_str();
    std::tm time{};
    if (!take(rest, "%Y-%m-%d", time)) throw refuse("is not understood");
    const bool has_clock = take(rest, "T%H:%M", time) || take(rest, " %H:%M", time);
    const std::int64_t fraction = has_clock && take(rest, ":%S", time) ? take_fraction(rest) : 0;
    if (*rest == '\0') throw refuse("is ambiguous, as it has no offset from UTC");
    if (!has_clock || !take(rest, "%z", time) || *rest != '\0') throw refuse("is not understood");

    using namespace std::chrono;
    const year_month_day date = year(time.tm_year + 1900) / (time.tm_mon + 1) / time.tm_mday;
    if (!date.ok()) throw refuse("is not a real date");
    const auto moment = sys_days(date) + hours(time.tm_hour) + minutes(time.tm_min) +
                        seconds(time.tm_sec - time.tm_gmtoff) + milliseconds(fraction);
    return moment.time_since_epoch().count();
}

std::string format_time(std::int64_t unix_ms) {
    const std::time_t seconds = unix_ms / 1000;
    std::tm time{};
    if (unix_ms < 0 || ::gmtime_r(&seconds, &time) == nullptr) return std::to_string(unix_ms);
    return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", time.tm_year + 1900,
                       time.tm_mon + 1, time.tm_mday, time.tm_hour, time.tm_min, time.tm_sec,
                       unix_ms % 1000);
}

}  // namespace larder::tools
