#pragma once

#include <sys/stat.h>

#include <memory>

#include "persistence/system/env.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::persistence {

FileStatus status_from(const struct stat& status);

// A real file. Throws unless it is a regular one. `path` is for messages.
std::unique_ptr<File> make_system_file(Descriptor descriptor, Path path);

}  // namespace larder::persistence
