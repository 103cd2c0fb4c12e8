#include "tools/common/command_line.h"

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>

namespace larder::tools {

Option Option::value_name(const std::string& name) const {
    return Option(option_->type_name(name));
}
Option Option::required() const { return Option(option_->required()); }
Option Option::names_a_file() const { return Option(option_->check(CLI::ExistingFile)); }
Option Option::positive() const { return Option(option_->check(CLI::PositiveNumber)); }

Option Option::excludes(const std::string& other_option) const {
    return Option(option_->excludes(other_option));
}

Option Option::names_a_path() const {
    const auto find_problem = [](const std::string& path) {
        return path.empty() ? "the path is empty" : "";
    };
    return Option(option_->check(CLI::Validator(find_problem, "")));
}

Option Option::one_of(const std::vector<std::string>& choices) const {
    const auto simplify = [](const std::string& choice) {
        return CLI::ignore_case(CLI::detail::trim_copy(choice));
    };
    return Option(option_->transform(CLI::IsMember(choices, simplify)));
}

CommandLine::CommandLine(Text program, Text description, Text footer)
    : app_(std::make_shared<CLI::App>(description, program)) {
    app_->footer(footer);
}

Option CommandLine::add_option(Text name, std::string& value, Text description) {
    return Option(app_->add_option(name, value, description));
}

Option CommandLine::add_option(Text name, std::optional<std::string>& value, Text description) {
    return Option(app_->add_option(name, value, description));
}

Option CommandLine::add_option(Text name, double& value, Text description) {
    return Option(app_->add_option(name, value, description));
}

Option CommandLine::add_option(Text name, std::optional<double>& value, Text description) {
    return Option(app_->add_option(name, value, description));
}

Option CommandLine::add_option(Text name, const std::function<void(Text)>& take, Text description) {
    return Option(app_->add_option_function<std::string>(name, take, description));
}

Option CommandLine::add_repeatable(Text name, const std::function<void(Text)>& take,
                                   Text description) {
    const auto take_each = [take](const CLI::results_t& values) {
        std::ranges::for_each(values, take);
        return true;
    };
    return Option(app_->add_option(name, take_each, description)->take_all());
}

Option CommandLine::add_operands(Text name, std::vector<std::string>& values, Text description) {
    return Option(app_->add_option(name, values, description));
}

Option CommandLine::add_list(Text name, std::vector<std::string>& values, Text description) {
    return Option(app_->add_option(name, values, description)->delimiter(','));
}

// Decimal only: CLI11 would read 010 as octal, and -1 as a huge number.
Option CommandLine::add_count(Text name, std::optional<std::uint64_t>& count, Text description) {
    const auto take = [name, &count](const std::string& typed) {
        const std::string text = CLI::detail::trim_copy(typed);
        const char* end = text.data() + text.size();
        const auto [stop, error] = std::from_chars(text.data(), end, count.emplace());
        if (error == std::errc{} && stop == end) return;
        throw UsageError(fmt::format("{} takes a whole number from 0 up, not '{}'", name, text));
    };
    return add_option(name, take, description).value_name("N");
}

Option CommandLine::add_flag(Text name, bool& is_set, Text description) {
    return Option(app_->add_flag(name, is_set, description));
}

Option CommandLine::add_flag(Text name, const std::function<void()>& take, Text description) {
    return Option(app_->add_flag_callback(name, take, description));
}

void CommandLine::add_sync_option(SyncMode& mode) {
    const auto take = [&mode](const std::string& name) {
        if (name == "everysec") mode = SyncMode::everysec;
        if (name == "no") mode = SyncMode::no;
        if (name == "buffered") mode = SyncMode::buffered;
    };
    add_option("--sync", take, "When writes reach the disk (always)")
        .one_of({"always", "everysec", "no", "buffered"})
        .value_name("MODE");
}

CommandLine CommandLine::add_subcommand(Text name, Text description) {
    app_->require_subcommand(1);
    return CommandLine(std::shared_ptr<CLI::App>(app_, app_->add_subcommand(name, description)));
}

void CommandLine::set_footer(Text footer) { app_->footer(footer); }

bool CommandLine::has_subcommand(Text name) const {
    return !app_->get_subcommands([&](CLI::App* app) { return app->check_name(name); }).empty();
}

void CommandLine::allow_trailing_words() { app_->prefix_command(); }

bool CommandLine::parse(std::vector<std::string> words) {
    app_->set_version_flag("--version", app_->get_name() + " " LARDER_VERSION, "Print the version");
    app_->get_formatter()->label("TEXT", "");
    app_->get_formatter()->label("REQUIRED", "(required)");
    std::ranges::reverse(words);  // As CLI11 wants them.
    try {
        app_->parse(words);
        return true;
    } catch (const CLI::Success& request) {
        app_->exit(request);
        return false;
    } catch (const CLI::ParseError& error) {
        // A word that was not understood is the likely reason why another is missing.
        const std::vector<std::string> unused = app_->remaining(true);
        const auto code = static_cast<CLI::ExitCodes>(error.get_exit_code());
        const bool blames_unused = !unused.empty() && (code == CLI::ExitCodes::RequiredError ||
                                                       code == CLI::ExitCodes::ExtrasError);
        throw wrong_usage(app_->get_name(), blames_unused ? unexpected(unused[0]) : error.what());
    }
}

std::string CommandLine::chosen_subcommand() const {
    return app_->get_subcommands().front()->get_name();
}

std::vector<std::string> CommandLine::trailing_words() const { return app_->remaining(); }

UsageError wrong_usage(const std::string& program, const std::string& problem) {
    return UsageError(fmt::format("{}\nTry '{} --help'.", problem, program));
}

std::string unexpected(const std::string& word) {
    return fmt::format(
        fmt::runtime(word.starts_with('-') ? "unknown option {}" : "unexpected argument '{}'"),
        word);
}

}  // namespace larder::tools
