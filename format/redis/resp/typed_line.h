#pragma once

#include <string>
#include <vector>

#include "format/base/bytes.h"

namespace larder::format {

// Splits a command as redis-cli does: at white space, with "double quotes" that take the escapes
// \n \r \t \a \b \xHH, and 'single quotes' that take only \'. Throws Malformed.
std::vector<std::string> split_typed_line(Bytes line);

}  // namespace larder::format
