#pragma once

#include <cstdlib>
#include <filesystem>
#include <optional>

namespace larder::test {

inline constexpr const char* kNoPublicRdbFiles = "LARDER_REDIS_FILES names no folder of RDB files";

// The test files of other projects, which are not part of this one. See docs/changing.md.
inline std::optional<std::filesystem::path> public_folder(const char* variable) {
    const char* folder = std::getenv(variable);
    if (folder == nullptr || *folder == '\0') return std::nullopt;
    return folder;
}

inline std::optional<std::filesystem::path> public_rdb_files() {
    return public_folder("LARDER_REDIS_FILES");
}

}  // namespace larder::test
