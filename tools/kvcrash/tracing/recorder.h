#pragma once

#include <string>
#include <vector>

#include "tools/kvcrash/recording/recording.h"

namespace larder::crash {

// Runs a program, and fills and finishes the recording. The files as they were are copied into the
// new directory `originals`. Throws if the recording does not account for the files at the end.
// Returns what the user should know about the run, in sentences.
std::vector<std::string> record_program(const std::vector<std::string>& words,
                                        const Path& originals, Recording& recording);

}  // namespace larder::crash
