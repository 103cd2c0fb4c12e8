#pragma once

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <optional>
#include <string>
#include <vector>

#include "larder/options.h"
#include "tools/common/program.h"

namespace larder::tools {

inline UsageError wrong_usage(const std::string& program, const std::string& problem) {
    return UsageError(fmt::format("{}\nTry '{} --help'.", problem, program));
}

inline std::string unexpected(const std::string& word) {
    return fmt::format(
        fmt::runtime(word.starts_with('-') ? "unknown option {}" : "unexpected argument '{}'"),
        word);
}

// Returns false if it has answered --help or --version, and there is no more to do.
inline bool parse_command_line(CLI::App& app, std::vector<std::string> arguments) {
    app.set_version_flag("--version", app.get_name() + " " LARDER_VERSION, "Print the version");
    app.get_formatter()->label("TEXT", "");
    app.get_formatter()->label("REQUIRED", "(required)");
    std::ranges::reverse(arguments);  // As CLI11 wants them.
    try {
        app.parse(arguments);
        return true;
    } catch (const CLI::Success& request) {
        app.exit(request);
        return false;
    } catch (const CLI::ParseError& error) {
        // A word that was not understood is the likely reason why another is missing.
        const std::vector<std::string> unused = app.remaining(true);
        const bool blames_unused = !unused.empty() && (error.get_name() == "RequiredError" ||
                                                       error.get_name() == "ExtrasError");
        throw wrong_usage(app.get_name(), blames_unused ? unexpected(unused[0]) : error.what());
    }
}

// An unset shell variable gives an empty path.
inline CLI::Validator names_a_path() {
    return {[](const std::string& path) { return path.empty() ? "the path is empty" : ""; }, ""};
}

// Decimal only: CLI11 would read 010 as octal, and -1 as a huge number.
inline void add_count_option(CLI::App& app, const std::string& name,
                             std::optional<std::uint64_t>& count, const std::string& description) {
    const auto set = [name, &count](const std::string& text) {
        const char* end = text.data() + text.size();
        const auto [stop, error] = std::from_chars(text.data(), end, count.emplace());
        if (error == std::errc{} && stop == end) return;
        throw UsageError(fmt::format("{} takes a whole number from 0 up, not '{}'", name, text));
    };
    app.add_option_function<std::string>(name, set, description)->type_name("N");
}

inline void add_sync_option(CLI::App& app, SyncMode& mode) {
    const auto set = [&mode](const std::string& name) {
        if (name == "everysec") mode = SyncMode::everysec;
        if (name == "no") mode = SyncMode::no;
    };
    app.add_option_function<std::string>("--sync", set, "When writes reach the disk (always)")
        ->check(CLI::IsMember({"always", "everysec", "no"}))
        ->type_name("MODE");
}

}  // namespace larder::tools
