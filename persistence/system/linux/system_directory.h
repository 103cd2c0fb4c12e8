#pragma once

#include <memory>

#include "persistence/system/env.h"

namespace larder::persistence {

// Env::working_directory, for the real file system.
std::unique_ptr<Directory> make_working_directory();

}  // namespace larder::persistence
