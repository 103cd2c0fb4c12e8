#pragma once

#include <cstdint>
#include <string>

namespace larder::tools {

// Unix milliseconds, from that or from ISO 8601 with an offset. Throws UsageError.
std::int64_t parse_time(const std::string& text);

// ISO 8601 in UTC, such as 2026-12-20T01:02:03.004Z.
std::string format_time(std::int64_t unix_ms);

}  // namespace larder::tools
