// Reduces a failure to its cause: the operation after which the check first fails, and the fewest
// losses for which that operation makes the difference.
#pragma once

#include <optional>
#include <vector>

#include "tools/kvcrash/search/checkers.h"
#include "tools/kvcrash/search/crash_model.h"

namespace larder::crash {

struct Cause {
    // It fails, and would pass had the power gone one operation sooner.
    Crash crash;
    Verdict verdict;
    // The operation that should have been synced before the last one. Without one, the last is
    // torn, or nothing is lost.
    std::optional<Step> unsynced{};
    // If nothing is lost: the operation after which the check passes again.
    std::optional<Step> mended_by{};

    Step last_step() const { return crash.cut - 1; }
};

// One for each failure. The check must pass before the first operation, and after the last.
std::vector<Cause> find_causes(const CrashModel& model, Checkers& checkers,
                               const std::vector<Crash>& failures);

}  // namespace larder::crash
