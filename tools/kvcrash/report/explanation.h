// Says what went wrong, and what to do about it.
#pragma once

#include <string>

#include "tools/kvcrash/search/shrink.h"

namespace larder::crash {

enum class FindingKind : std::uint8_t {
    missing_file_sync,
    missing_directory_sync,
    not_atomic,
    other
};

const char* name_of(FindingKind kind);

struct Explanation {
    FindingKind kind;
    std::string message;
    std::string location{};  // The line to change. Empty without symbols.
};

Explanation explain(const Recording& recording, const Cause& cause);

// For a cause whose state has passed when it was checked again.
Explanation explain_unrepeatable();

}  // namespace larder::crash
