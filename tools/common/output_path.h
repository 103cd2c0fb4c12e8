#pragma once

#include <fmt/core.h>

#include <filesystem>

#include "tools/common/program.h"

namespace larder::tools {

// Whether `path`, which need not exist, is somewhere below the directory.
inline bool is_inside(const std::filesystem::path& directory, const std::filesystem::path& path) {
    namespace fs = std::filesystem;
    std::error_code ignored;  // Whoever uses the path will report it.
    for (fs::path inner = fs::weakly_canonical(fs::absolute(path, ignored), ignored);
         inner.has_relative_path(); inner = inner.parent_path()) {
        if (inner.has_filename() && fs::equivalent(inner.parent_path(), directory, ignored))
            return true;
    }
    return false;
}

// A program that promises not to change a directory must not add to it either.
inline void check_output_is_outside(const std::filesystem::path& input,
                                    const std::filesystem::path& output) {
    if (!is_inside(input, output)) return;
    throw UsageError(fmt::format("{} is inside {}, which is only read; name a path outside it",
                                 output.string(), input.string()));
}

}  // namespace larder::tools
