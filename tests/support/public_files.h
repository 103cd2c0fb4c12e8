#pragma once

#include <cstdlib>
#include <filesystem>
#include <optional>

namespace larder::test {

inline constexpr const char* kNoPublicRdbFiles = "LARDER_REDIS_FILES names no folder of RDB files";

// The test files of other projects, which are not part of this one. See docs/architecture.md.
inline std::optional<std::filesystem::path> public_rdb_files() {
    const char* folder = std::getenv("LARDER_REDIS_FILES");
    if (folder == nullptr || *folder == '\0') return std::nullopt;
    return folder;
}

}  // namespace larder::test
