#pragma once

#include <optional>
#include <string>

#include "tools/sources/source.h"

namespace larder::tools {

// Source::repair for a store, a snapshot or a log. `packing_fault` is what cut the input short.
void repair_larder_files(const Source& source, const Path& input, const Path& into, bool salvage,
                         const std::optional<std::string>& packing_fault = {});

}  // namespace larder::tools
