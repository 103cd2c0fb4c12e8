#pragma once

#include <optional>
#include <string>

#include "persistence/system/env.h"

namespace larder::persistence {

// For a directory with no manifest: a message, if it holds a snapshot, log or manifest under a name
// that a store does not use, or only what is left of a store. An empty store beside that would look
// like lost data.
std::optional<std::string> describe_stray_file(Directory& directory);

}  // namespace larder::persistence
