#pragma once

#include <cstdint>
#include <string>

namespace larder::tools {

struct TypedTime {
    std::int64_t unix_ms;
    // False if it depends on the present or on the local time zone, or is likely a slip.
    bool is_plain;
};

// A time as people type it: Unix milliseconds, a date with or without a time and an offset from
// UTC, "09:30", "yesterday 09:30", "now", "10 minutes ago" or "in 1h30m". Throws UsageError.
TypedTime parse_time(const std::string& text, std::int64_t now_ms);

// ISO 8601 in UTC, such as 2026-12-20T01:02:03.004Z.
std::string format_time(std::int64_t unix_ms);

}  // namespace larder::tools
