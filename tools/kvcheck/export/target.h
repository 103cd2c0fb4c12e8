#pragma once

#include <optional>
#include <string>

#include "format/compact/listpack.h"
#include "format/redis/rdb/rdb.h"

namespace larder::tools {

// The server that an export is for.
struct ExportTarget {
    // From "redis-8.8" or "valkey-9.1". Throws UsageError.
    static ExportTarget parse(const std::string& text);

    format::RdbVersion version = format::kPortableRdbVersion;
    // Nothing if it may be any server.
    std::optional<format::ListpackDialect> dialect;
    // For messages.
    std::string name = "an RDB of version 9";
};

}  // namespace larder::tools
