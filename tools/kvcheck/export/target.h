#pragma once

#include <optional>
#include <string>

#include "format/compact/listpack.h"
#include "format/redis/rdb/rdb.h"

namespace larder::tools {

// A release of Redis or Valkey.
struct ServerRelease {
    using Number = std::pair<std::uint64_t, std::uint64_t>;

    // From "redis-8.8", "Valkey 9.1.0" and the like.
    static std::optional<ServerRelease> parse(const std::string& text);

    bool is_valkey;
    Number number;
};

// The server that an export or a copy is for.
struct ExportTarget {
    // From "redis-8.8" or "valkey-9.1". Throws UsageError.
    static ExportTarget parse(const std::string& text);
    // Nothing if it is too old.
    static std::optional<ExportTarget> of(const ServerRelease& release);

    // "Redis 7.0 has no arrays", and what to do about it.
    std::string lacks(Bytes what, Bytes first_with_it) const;

    format::RdbVersion version = format::kPortableRdbVersion;
    // Nothing if it may be any server.
    std::optional<format::ListpackDialect> dialect;
    // For messages.
    std::string name = "an RDB of version 9";
    // It is a running server, and not one that the user has named.
    bool is_running = false;
    bool has_modules = true;
};

}  // namespace larder::tools
