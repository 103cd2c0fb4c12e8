#pragma once

#include <vector>

#include "tools/kvcrash/search/checkers.h"
#include "tools/kvcrash/search/crash_model.h"

namespace larder::crash {

// More would be the same causes again, and each takes a while to explain.
inline constexpr std::size_t kMostFailures = 200;
inline constexpr std::size_t kMostTimeouts = 3;

struct SearchResult {
    enum class End : std::uint8_t { tried_all, reached_limit, found_no_more, found_enough };

    std::uint64_t state_count = 0;
    End end = End::tried_all;
    std::vector<Crash> failures{};
};

// Checks up to `limit` different states: the likely culprits, and then all the rest if they are
// few, or else random ones. A seed gives the same result on any number of cores.
SearchResult search(const CrashModel& model, Checkers& checkers, std::uint64_t limit,
                    std::uint64_t seed);

}  // namespace larder::crash
