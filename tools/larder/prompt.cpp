#include "tools/larder/prompt.h"

#include <fmt/format.h>
#include <histedit.h>

#include <algorithm>
#include <clocale>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

constexpr int kHistoryLines = 1000;

EditLine* start_editor() {
    std::setlocale(LC_CTYPE, "");
    // Without a UTF-8 locale, libedit would silently drop all but ASCII.
    if (MB_CUR_MAX == 1) std::setlocale(LC_CTYPE, "C.UTF-8");
    return ::el_init("larder", stdin, stderr, stderr);
}

char* prompt_of(EditLine* editor) {
    void* prompt = nullptr;
    ::el_get(editor, EL_CLIENTDATA, &prompt);
    return static_cast<std::string*>(prompt)->data();
}

unsigned char complete_command(EditLine* editor, int /*key*/) {
    const LineInfo* line = ::el_line(editor);
    const Bytes typed(line->buffer, line->cursor);
    std::vector<Bytes> names;
    for (const engine::Command& command : engine::all_commands()) {
        if (format::is_word(typed, command.name.substr(0, typed.size())) &&
            command.name.find('|') == Bytes::npos) {
            names.push_back(command.name);
        }
    }
    if (names.empty()) return CC_ERROR;
    std::ranges::sort(names);
    const Bytes common(names.front().begin(),
                       std::ranges::mismatch(names.front(), names.back()).in1);
    if (names.size() > 1 && common.size() == typed.size()) {
        fmt::print(stderr, "\n{}\n", fmt::join(names, "  "));
        return CC_REDISPLAY;
    }
    ::el_deletestr(editor, static_cast<int>(typed.size()));
    ::el_insertstr(editor, fmt::format("{}{}", common, names.size() == 1 ? " " : "").c_str());
    return CC_REFRESH;
}

}  // namespace

Prompt::Prompt() : history_(::history_init(), ::history_end), editor_(start_editor(), ::el_end) {
    if (!history_ || !editor_) throw std::bad_alloc();
    HistEvent event{};
    ::history(history_.get(), &event, H_SETSIZE, kHistoryLines);
    ::history(history_.get(), &event, H_SETUNIQUE, 1);
    if (const char* home = std::getenv("HOME")) {
        history_path_ = std::string(home) + "/.larder_history";
        ::history(history_.get(), &event, H_LOAD, history_path_.c_str());
    }
    ::el_set(editor_.get(), EL_CLIENTDATA, &prompt_);
    ::el_set(editor_.get(), EL_PROMPT, prompt_of);
    ::el_set(editor_.get(), EL_EDITOR, "emacs");
    ::el_set(editor_.get(), EL_SIGNAL, 1);
    ::el_set(editor_.get(), EL_HIST, ::history, history_.get());
    ::el_set(editor_.get(), EL_ADDFN, "complete-command", "Complete a command's name",
             complete_command);
    ::el_set(editor_.get(), EL_BIND, "^I", "complete-command", nullptr);
}

Prompt::~Prompt() {
    HistEvent event{};
    if (!history_path_.empty()) ::history(history_.get(), &event, H_SAVE, history_path_.c_str());
}

std::optional<std::string> Prompt::read_line(std::string prompt) {
    prompt_ = std::move(prompt);
    int size = 0;
    const char* line = ::el_gets(editor_.get(), &size);
    if (line == nullptr) {
        std::fputc('\n', stderr);
        return DeferredSignals::take_interrupt() ? std::optional("") : std::nullopt;
    }
    HistEvent event{};
    if (size > 1) ::history(history_.get(), &event, H_ENTER, line);
    return line;
}

}  // namespace larder::tools
