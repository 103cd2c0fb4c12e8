#pragma once

#include <memory>

#include "format/base/function_ref.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::persistence {

// Directory::join() for the open directory `directory`. `path` is for messages.
std::unique_ptr<Membership> join_directory(int directory, const Path& path,
                                           FunctionRef<Descriptor()> open_lock_file);

}  // namespace larder::persistence
