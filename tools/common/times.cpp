#include "tools/common/times.h"

#include <fmt/core.h>

#include <charconv>
#include <chrono>
#include <cmath>
#include <ctime>
#include <set>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/program.h"
#include "tools/common/typed_text.h"

namespace larder::tools {
namespace {

using format::is_digit;

// The milliseconds in a unit of time, by any of its names.
std::optional<double> length_of_unit(Bytes name) {
    constexpr auto kUnits = std::to_array<std::pair<Bytes, double>>({
        {" ms millisecond milliseconds ", 1},
        {" s sec secs second seconds ", 1e3},
        {" m min mins minute minutes ", 60e3},
        {" h hr hrs hour hours ", 3600e3},
        {" d day days ", 86400e3},
        {" w week weeks ", 7 * 86400e3},
    });
    for (const auto& [names, length] : kUnits) {
        if (!name.empty() && names.find(fmt::format(" {} ", name)) != Bytes::npos) return length;
    }
    return std::nullopt;
}

// "10 minutes", "an hour" or "1h30m", in milliseconds.
std::optional<std::int64_t> parse_duration(Bytes text) {
    const auto skip = [&text](Bytes word) {
        const bool is_there = text.starts_with(word);
        if (is_there) text.remove_prefix(word.size());
        return is_there;
    };
    double total = 0;
    do {
        double count = 1;
        if (!skip("an ") && !skip("a ")) {
            if (text.empty() || !is_digit(text[0])) return std::nullopt;
            const auto read =
                std::from_chars(text.begin(), text.end(), count, std::chars_format::fixed);
            if (read.ec != std::errc{}) return std::nullopt;
            text = {read.ptr, text.end()};
        }
        skip(" ");
        const Bytes name = text.substr(0, text.find_first_not_of("abcdefghijklmnopqrstuvwxyz"));
        const std::optional<double> unit = length_of_unit(name);
        if (!unit) return std::nullopt;
        total += count * *unit;
        text.remove_prefix(name.size());
        skip(" ");
    } while (!text.empty());
    return total < 1e15 ? std::optional(std::llround(total)) : std::nullopt;
}

// How far a time such as "10 minutes ago" is from the present.
std::optional<std::int64_t> parse_distance(Bytes text) {
    if (text == "now") return 0;
    if (text.starts_with("in ")) return parse_duration(text.substr(3));
    if (text.starts_with('+')) return parse_duration(text.substr(1));
    std::optional<std::int64_t> back;
    if (text.ends_with(" ago")) back = parse_duration(text.substr(0, text.size() - 4));
    if (text.starts_with('-')) back = parse_duration(text.substr(1));
    return back ? std::optional(-*back) : std::nullopt;
}

// date(1) prints "Fri Dec 25 04:56:28 UTC 2026".
std::string with_year_after_date(const std::string& text) {
    const std::size_t clock = text.rfind(' ', text.find(':'));
    const std::size_t year = text.rfind(' ');
    if (clock >= year || text.size() - year != 5 ||
        !format::parse_unsigned(text.substr(year + 1)) || is_digit(text[0]))
        return text;
    return text.substr(0, clock) + text.substr(year) + text.substr(clock, year - clock);
}

// Reads a date, a time of day and an offset from UTC, of which any may be missing. It throws
// std::invalid_argument with what is wrong.
class CalendarReader {
public:
    CalendarReader(Bytes text, std::int64_t now_ms) : text_(text), now_(now_ms / 1000) {
        std::ranges::transform(text_, text_.begin(), format::ascii_upper);
    }

    TypedTime read() {
        const bool has_weekday = take("%a, ") || take("%a ");
        const bool has_date = take_date();
        const std::optional<int> days_ahead = has_date ? std::nullopt : take_day_name();
        const bool has_day = has_date || days_ahead;
        const bool has_clock = (has_day && take("T%H:%M")) || take(" %H:%M") || take(" %I %p");
        const std::int64_t fraction = has_clock && take(":%S") ? take_fraction() : 0;
        if (has_clock) take_half_of_day();
        const bool has_offset = take(" UTC") || take(" GMT") || (has_clock && take(" %z"));
        if (has_clock && !has_offset) take_local_zone();
        if ((has_weekday && !has_date) || (!has_day && !has_clock) ||
            rest_ != text_.data() + text_.size())
            throw std::invalid_argument(reason_for_rest());
        if (!has_date) set_date(days_ahead.value_or(0), has_offset);

        using namespace std::chrono;
        if (!(year(time_.tm_year + 1900) / (time_.tm_mon + 1) / time_.tm_mday).ok())
            throw std::invalid_argument("is not a real date");
        std::tm in_utc = time_;
        const std::int64_t wall = ::timegm(&in_utc);
        const std::int64_t moment = has_offset ? wall - time_.tm_gmtoff : from_local(wall);
        return {moment * 1000 + fraction, has_date && has_offset};
    }

private:
    // Reads what `pattern` describes, and moves past it.
    bool take(const char* pattern) {
        std::tm read = time_;
        const char* rest = ::strptime(rest_, pattern, &read);
        if (rest == nullptr) return false;
        time_ = read;
        rest_ = rest;
        return true;
    }

    // With the year first or the month by name, since 01/02/2026 has two meanings. "20 Dec 2026" is
    // how Redis's own log has it.
    bool take_date() {
        if (text_.find_first_not_of("0123456789") == 4)
            return take("%Y-%m-%d") || take("%Y/%m/%d") || take("%Y.%m.%d");
        if (!take("%d %b %Y") && !take("%b %d, %Y") && !take("%b %d %Y")) return false;
        if (time_.tm_year < 0) throw std::invalid_argument("needs a year of four digits");
        return true;
    }

    std::optional<int> take_day_name() {
        if (take("YESTERDAY")) return -1;
        if (take("TOMORROW")) return 1;
        return take("TODAY") ? std::optional(0) : std::nullopt;
    }

    // Digits past the millisecond are dropped.
    std::int64_t take_fraction() {
        std::int64_t milliseconds = 0;
        if ((*rest_ != '.' && *rest_ != ',') || !is_digit(rest_[1])) return 0;
        ++rest_;
        for (int weight = 100; is_digit(*rest_); weight /= 10)
            milliseconds += std::int64_t{*rest_++ - '0'} * weight;
        return milliseconds;
    }

    void take_half_of_day() {
        if (time_.tm_hour < 1 || time_.tm_hour > 12) return;
        if (take(" AM")) {
            time_.tm_hour %= 12;
        } else if (take(" PM")) {
            time_.tm_hour = time_.tm_hour % 12 + 12;
        }
    }

    // The name of any other zone could mean several.
    void take_local_zone() {
        for (const char* name : {::tzname[0], ::tzname[1]}) {
            if (rest_ == fmt::format(" {}", name)) rest_ = text_.data() + text_.size();
        }
    }

    void set_date(int days_ahead, bool has_offset) {
        std::tm today{};
        const std::time_t there = now_ + time_.tm_gmtoff;
        has_offset ? ::gmtime_r(&there, &today) : ::localtime_r(&now_, &today);
        today.tm_mday += days_ahead;
        ::timegm(&today);
        std::tie(time_.tm_year, time_.tm_mon, time_.tm_mday) =
            std::tie(today.tm_year, today.tm_mon, today.tm_mday);
    }

    // When the clocks change, an hour of local time comes twice, or never.
    static std::int64_t from_local(std::int64_t wall) {
        const auto offset_at = [](std::time_t moment) {
            std::tm local{};
            ::localtime_r(&moment, &local);
            return local.tm_gmtoff;
        };
        constexpr std::int64_t kDay = 86'400;
        std::set<std::int64_t> moments;
        for (const std::int64_t offset : {offset_at(wall - kDay), offset_at(wall + kDay)}) {
            if (offset_at(wall - offset) == offset) moments.insert(wall - offset);
        }
        if (moments.size() == 1) return *moments.begin();
        throw std::invalid_argument(moments.empty()
                                        ? "does not exist here, as the clocks go forward then"
                                        : "is ambiguous here, as the clocks go back then");
    }

    const char* reason_for_rest() const {
        const std::size_t digits = text_.find_first_not_of("0123456789");
        const bool has_short_start =
            (digits == 1 || digits == 2) && Bytes("/.-").find(text_[digits]) != Bytes::npos;
        return has_short_start && std::ranges::count(text_, text_[digits]) >= 2
                   ? "is ambiguous, as either the day or the month may come first"
                   : "is not understood";
    }

    std::string text_;
    const char* rest_ = text_.c_str();
    std::time_t now_;
    std::tm time_{};
};

}  // namespace

TypedTime parse_time(const std::string& text, std::int64_t now_ms) {
    const std::string typed = normalize_typed(text);
    constexpr std::int64_t kLeastLikelyMs = 100'000'000'000;
    if (const auto number = format::parse_integer(typed)) {
        // As milliseconds, ten digits would be early in 1970.
        const bool is_seconds = *number > 0 && typed.size() == 10;
        return {is_seconds ? *number * 1000 : *number, *number >= kLeastLikelyMs};
    }
    if (typed.starts_with('@')) {
        const std::uint64_t seconds = format::parse_unsigned(typed.substr(1)).value_or(~0ULL);
        if (seconds < kLeastLikelyMs) return {static_cast<std::int64_t>(seconds) * 1000, true};
    }
    if (const auto distance = parse_distance(typed)) return {now_ms + *distance, false};
    try {
        ::tzset();
        return CalendarReader(with_year_after_date(typed), now_ms).read();
    } catch (const std::invalid_argument& reason) {
        throw UsageError(
            fmt::format("the time {} {}; write it as '2026-12-20 09:30', 2026-12-20T09:30:00Z, "
                        "'10 minutes ago', 'in 2 hours' or Unix milliseconds",
                        format::quoted_briefly(text), reason.what()));
    }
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
