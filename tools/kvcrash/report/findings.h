#pragma once

#include <optional>
#include <vector>

#include "tools/kvcrash/report/explanation.h"

namespace larder::crash {

// The failures that one change to the program would mend.
struct Finding {
    Cause cause;  // The simplest of them.
    Explanation explanation;
    std::size_t state_count = 1;
    std::optional<Path> kept{};
};

// In the order in which they happened.
std::vector<Finding> group_by_cause(const Recording& recording, const std::vector<Cause>& causes);

}  // namespace larder::crash
