// The two files under /proc/PID that have to be parsed. proc(5) describes them.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "format/base/bytes.h"

namespace larder::crash {

struct OpenFile {
    std::uint64_t position;
    int flags;  // As given to open().
};

// Of fdinfo/N.
std::optional<OpenFile> parse_open_file(Bytes text);

struct SharedMapping {
    std::uint64_t start;  // Addresses.
    std::uint64_t end;
    std::uint64_t offset;  // In the file.
    // Its device is left out, since on some file systems it is not the one that stat() gives.
    std::uint64_t inode;
};

// Of maps.
std::vector<SharedMapping> parse_shared_mappings(Bytes text);

}  // namespace larder::crash
