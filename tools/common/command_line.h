// The programs' flags, options and subcommands. This wraps CLI11, whose header takes longer to
// compile than a whole layer of the library, so that only one file includes it.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "larder/options.h"
#include "tools/common/program.h"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace larder::tools {

// An option that has been added. Each method adds a rule, and returns the option again.
class Option {
public:
    explicit Option(CLI::Option* option) : option_(option) {}

    // What --help calls its value.
    Option value_name(const std::string& name) const;
    Option required() const;
    Option excludes(const std::string& other_option) const;
    // Refuses an empty path, which is what an unset shell variable gives.
    Option names_a_path() const;
    Option names_a_file() const;
    Option positive() const;
    // In any letter case. The value is stored as it is spelled in `choices`.
    Option one_of(const std::vector<std::string>& choices) const;

private:
    CLI::Option* option_;
};

// A program's command line, or one of its subcommands. Values are stored by parse(), so the
// variables must live until then.
class CommandLine {
public:
    using Text = const std::string&;

    CommandLine(Text program, Text description, Text footer);

    // A name with no dashes is that of an operand.
    Option add_option(Text name, std::string& value, Text description);
    Option add_option(Text name, std::optional<std::string>& value, Text description);
    Option add_option(Text name, double& value, Text description);
    Option add_option(Text name, std::optional<double>& value, Text description);
    Option add_option(Text name, const std::function<void(Text)>& take, Text description);
    // `take` gets the value each time that the option is given.
    Option add_repeatable(Text name, const std::function<void(Text)>& take, Text description);
    // Any number of them.
    Option add_operands(Text name, std::vector<std::string>& values, Text description);
    // Values that are separated by commas.
    Option add_list(Text name, std::vector<std::string>& values, Text description);
    // A whole number from 0 up.
    Option add_count(Text name, std::optional<std::uint64_t>& count, Text description);
    Option add_flag(Text name, bool& is_set, Text description);
    Option add_flag(Text name, const std::function<void()>& take, Text description);
    void add_sync_option(SyncMode& mode);

    // Once there are subcommands, exactly one must be given.
    CommandLine add_subcommand(Text name, Text description);
    // A subcommand otherwise has the footer of its program.
    void set_footer(Text footer);
    bool has_subcommand(Text name) const;

    // Makes parse() stop at the first word that it does not know.
    void allow_trailing_words();

    // Returns false if it has answered --help or --version, and there is no more to do.
    bool parse(std::vector<std::string> words);

    // These two are for after parse().
    std::string chosen_subcommand() const;
    std::vector<std::string> trailing_words() const;

private:
    explicit CommandLine(std::shared_ptr<CLI::App> app) : app_(std::move(app)) {}

    std::shared_ptr<CLI::App> app_;
};

UsageError wrong_usage(const std::string& program, const std::string& problem);
// Describes a word that does not belong on the command line.
std::string unexpected(const std::string& word);

}  // namespace larder::tools
