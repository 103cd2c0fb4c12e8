#pragma once

#include <string>

#include "tools/kvcheck/stats/views.h"

namespace larder::tools {

// The part of stats_as_text() that tells of the view's growth.
std::string growth_as_text(const StatsView& view);

}  // namespace larder::tools
