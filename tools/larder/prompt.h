#pragma once

#include <memory>
#include <optional>
#include <string>

struct editline;
struct history;

namespace larder::tools {

// Reads lines from a terminal, with editing, history, and completion of command names.
class Prompt {
public:
    Prompt();
    ~Prompt();
    Prompt(const Prompt&) = delete;
    Prompt& operator=(const Prompt&) = delete;

    // Nothing at the end of input. Ctrl-C gives an empty line.
    std::optional<std::string> read_line(std::string prompt);

private:
    std::string prompt_;
    std::string history_path_;
    std::unique_ptr<struct history, void (*)(struct history*)> history_;
    std::unique_ptr<editline, void (*)(editline*)> editor_;
};

}  // namespace larder::tools
