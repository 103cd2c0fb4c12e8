#pragma once

#include <string>

#include "tools/kvcheck/source.h"

namespace larder::tools {

inline constexpr int kExitDamaged = 1;
inline constexpr int kExitUnsupported = 3;

int exit_status(const Report& report);

// "PATH, offset N: what is wrong".
std::string describe(const Report& report, const persistence::Problem& problem);

// What to do about the problems; empty if there is nothing to do.
std::string advice(const Report& report);

// For the subcommands whose output is data: tells of any problems on standard error. Returns the
// exit status.
int conclude(const Report& report);

}  // namespace larder::tools
