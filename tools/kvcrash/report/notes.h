#pragma once

#include <string>
#include <vector>

#include "tools/kvcrash/tracing/recorder.h"

namespace larder::crash {

// Sentences about a run: above all, the ways in which it could pass without having tested anything.
std::vector<std::string> notes_on(const Recording& recording, const TrackedTree& tree,
                                  const RunFacts& facts, const std::string& check);

bool has_changed_files(const Recording& recording);

}  // namespace larder::crash
