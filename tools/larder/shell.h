#pragma once

#include <cstdint>

#include "persistence/store/store.h"
#include "tools/larder/command_reader.h"
#include "tools/larder/reply_printer.h"

namespace larder::tools {

// Runs commands against a store, from each of the three places where they can come from.
class Shell {
public:
    Shell(persistence::Store& store, ReplyStyle style, DbIndex db)
        : store_(store), printer_(style) {
        session_.db = db;
    }

    void run_command(Words words);
    void run_piped(int descriptor);
    void run_prompt();

    // Reports a transaction that was left open, and says whether every command succeeded.
    bool finish();

private:
    bool can_batch(const engine::Command& command) const;
    void run_stream(CommandReader& reader);
    const engine::Command* next_command(CommandReader& reader);
    const engine::Command* run_batch(CommandReader& reader, const engine::Command& first);
    std::uint64_t first_unstored_line() const;
    void refuse(const std::string& problem);
    std::string prompt_text() const;

    persistence::Store& store_;
    engine::Session session_;
    ReplyPrinter printer_;
    bool has_input_ended_ = false;
    bool has_unsaved_batch_ = false;
    // The first line whose effects are not yet safe.
    std::uint64_t pending_line_ = 1;
    std::uint64_t transaction_line_ = 0;
    std::uint64_t last_line_ = 0;
};

}  // namespace larder::tools
