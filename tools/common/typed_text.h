// Values as people type, paste and save them.
#pragma once

#include <cstdint>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools {

// In lower case, with each run of white space as one space, and none at either end.
std::string normalize_typed(Bytes text);

// Bytes, from "1000", "10MB" or "1.5 GiB". The units are those of Redis's configuration, where k is
// 1000 and kb is 1024. Throws UsageError.
std::uint64_t parse_size(const std::string& text);

// The file's one line, however it was saved. Throws UsageError.
std::string read_password(const std::string& path);

}  // namespace larder::tools
