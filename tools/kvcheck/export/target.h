#pragma once

#include <string>

#include "format/redis/rdb/rdb.h"

namespace larder::tools {

// The server that an export is for.
struct ExportTarget {
    // From "redis-8.8" or "valkey-9.1". Throws UsageError.
    static ExportTarget parse(const std::string& text);

    format::RdbVersion version = format::kPortableRdbVersion;
    // For messages.
    std::string name = "an RDB of version 9";
};

}  // namespace larder::tools
