#pragma once

#include <fmt/core.h>

#include <filesystem>

#include "tools/common/program.h"

namespace larder::tools {

// A program that promises not to change a directory must not add to it either.
inline void check_output_is_outside(const std::filesystem::path& input,
                                    const std::filesystem::path& output) {
    namespace fs = std::filesystem;
    std::error_code ignored;  // Whoever uses the path will report it.
    for (fs::path inner = fs::weakly_canonical(fs::absolute(output, ignored), ignored);
         inner.has_relative_path(); inner = inner.parent_path()) {
        if (!inner.has_filename() || !fs::equivalent(inner.parent_path(), input, ignored)) continue;
        throw UsageError(fmt::format("{} is inside {}, which is only read; name a path outside it",
                                     output.string(), input.string()));
    }
}

}  // namespace larder::tools
