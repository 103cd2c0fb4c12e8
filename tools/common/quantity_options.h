// Options that take a time or a size. Unless that is beyond doubt, they say what they understood.
#pragma once

#include "tools/common/command_line.h"

namespace larder::tools {

std::int64_t read_time_option(const std::string& name, const std::string& text);

Option add_time_option(CommandLine& app, const std::string& name,
                       std::optional<std::int64_t>& unix_ms, const std::string& description);

Option add_size_option(CommandLine& app, const std::string& name,
                       std::optional<std::uint64_t>& bytes, const std::string& description);

}  // namespace larder::tools
