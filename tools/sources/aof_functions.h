#pragma once

#include <map>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools {

// Applies a FUNCTION command to the code of each library, by its name. Returns false, with nothing
// changed, if the command is not one that a server would log.
bool apply_function_command(Words words, std::map<std::string, std::string>& libraries);

}  // namespace larder::tools
