#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "tools/kvcrash/tracing/tracer.h"
#include "tools/kvcrash/tracing/tracked_tree.h"

namespace larder::crash {

// What the user may need to know, beside the operations.
struct RunFacts {
    Ending ending;
    std::set<Bytes> refused_interfaces;
    std::optional<std::string> first_import;  // The path of what came from outside the tree.
};

// Runs a program, and fills and finishes the tree's recording. Throws if that does not account for
// the files at the end.
RunFacts record_program(const std::vector<std::string>& words, TrackedTree& tree,
                        Recording& recording);

}  // namespace larder::crash
