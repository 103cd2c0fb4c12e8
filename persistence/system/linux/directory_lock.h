#pragma once

#include <memory>

#include "persistence/system/env.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::persistence {

// Directory::lock, for real directories. `open_lock_file` opens or creates the lock file, for
// writing.
std::unique_ptr<Lock> lock_directory(int directory, const Path& path,
                                     FunctionRef<Descriptor()> open_lock_file);

}  // namespace larder::persistence
