// Telling a file's kind from its first bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools {

enum class Content : std::uint8_t {
    unknown,
    snapshot,
    log,
    manifest,
    rdb,
    aof,
    aof_manifest,
    archive,
};

Content content_of(Bytes start);

// For a file of unknown content, the rest of a sentence that starts with its name.
std::string describe_unknown(Bytes start);

// Redis names the parts of an AOF like appendonly.aof.7.base.rdb. This gives "appendonly.aof".
std::optional<std::string> aof_that_has_part(const std::string& name);

}  // namespace larder::tools
