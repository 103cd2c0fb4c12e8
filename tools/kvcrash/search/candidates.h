// The crashes worth trying. They follow the disk model, and many may leave the same state.
#pragma once

#include <functional>
#include <optional>

#include "tools/kvcrash/recording/state.h"

namespace larder::crash {

// Gives the next, or nothing once there are no more.
using Candidates = std::function<std::optional<Crash>()>;

// By turns: nothing unsynced survives, or all of it, or only its names or its data; all but one
// operation survives; one write is torn.
Candidates likely_crashes(const Recording& recording, std::uint64_t seed);

// Every crash that there is. Nothing if there are more than `limit`.
std::optional<Candidates> all_crashes(const Recording& recording, std::uint64_t limit);

// It never ends.
Candidates random_crashes(const Recording& recording, std::uint64_t seed);

}  // namespace larder::crash
