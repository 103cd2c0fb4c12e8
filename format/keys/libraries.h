#pragma once

#include <map>
#include <string>

namespace larder::format {

// The code of each library of functions, by its name. These are all the data that is in no key.
using Libraries = std::map<std::string, std::string>;

}  // namespace larder::format
