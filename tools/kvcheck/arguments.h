// kvcheck's command line.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

struct Arguments {
    std::string subcommand;
    std::vector<std::string> paths;
    // What diff and stats compare with.
    std::optional<std::string> other_path;
    std::optional<std::string> output;
    bool json = false;

    Selection selection;
    DbMap db_map;
    OnConflict on_conflict = OnConflict::refuse;

    DumpFormat format = DumpFormat::jsonl;
    std::string pattern;
    TextPattern::Options pattern_options;
    std::optional<std::uint64_t> top;
    std::optional<Server> model;
    ExportTarget target;
    CopyRequest copy;
    std::optional<std::string> password;
    bool follows = false;
    bool salvage = false;
};

// Nothing if it has answered --help or --version. Throws UsageError.
std::optional<Arguments> parse_arguments(std::vector<std::string> words);

}  // namespace larder::tools
