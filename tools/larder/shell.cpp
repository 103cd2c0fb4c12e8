#include "tools/larder/shell.h"

#include <fmt/core.h>

#include <csignal>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "format/redis/aof/aof_reader.h"
#include "persistence/system/deadline.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/larder/listening.h"
#include "tools/larder/prompt.h"

namespace larder::tools {
namespace {

using Next = CommandReader::Next;

constexpr std::size_t kMostOutputHeld = 1 << 20;
constexpr std::chrono::milliseconds kLongestTurn(5);

// Lists the commands whose names start with `prefix`.
void print_help(Bytes prefix) {
    std::string text;
    for (const engine::Command& command : engine::all_commands()) {
        if (command.handler == nullptr) continue;
        if (!format::is_word(prefix, command.name.substr(0, prefix.size()))) continue;
        text += usage_of(command) + '\n';
    }
    text.empty() ? print_message("no command starts with that") : print(text);
}

// As in the commands from a Redis that has more databases.
bool selects_missing_database(Words words, std::size_t database_count) {
    return format::is_word(words[0], "SELECT") && format::selected_by(words) >= database_count;
}

}  // namespace

void Shell::run_command(Words words) {
    try {
        // Unless something else can write to the store, there is nothing to wait for.
        if (const auto kind = kind_subscribed_by(words[0]);
            kind && words.size() > 1 && !session_.queue) {
            if (store_.is_shared()) listen(store_, *kind, words, printer_);
            throw Error(ErrorCode::bad_argument,
                        "ERR without --shared, nothing could publish a message");
        }
        store_.execute(session_, words, printer_, {store_.is_shared(), DeferredSignals::check});
    } catch (const Error& error) {
        printer_.discard();
        printer_.error(error);
    }
    printer_.release();
}

// A batch keeps the other processes of a shared store from writing, which a read need not do.
bool Shell::can_batch(const engine::Command& command) const {
    const bool may_wait = command.has(engine::kWaits) && !session_.queue;
    const bool runs_alone = store_.is_shared() && (may_wait || !command.has(engine::kExclusive));
    return persistence::Batch::takes(command) && !runs_alone && !kind_subscribed_by(command.name);
}

void Shell::refuse(const std::string& problem) {
    session_.abort_transaction();
    printer_.error(Error(ErrorCode::bad_argument, problem));
}

void Shell::run_piped(int descriptor) {
    CommandReader reader(descriptor);
    try {
        run_stream(reader);
    } catch (const Error& error) {
        // Going on would leave a gap in the middle of what was piped in.
        session_.end_transaction();
        printer_.discard();
        printer_.set_line(pending_line_);
        printer_.error({error.code(), fmt::format("{}; stopped, with all before this line stored",
                                                  error.what())});
        printer_.release();
    } catch (const Signalled& signalled) {
        if (signalled.number == SIGINT)
            print_message(
                fmt::format("stopped, with all before line {} stored", first_unstored_line()));
        throw;
    }
}

std::uint64_t Shell::first_unstored_line() const {
    if (has_unsaved_batch_) return pending_line_;
    return session_.queue ? transaction_line_ : last_line_ + 1;
}

void Shell::run_stream(CommandReader& reader) {
    while (!has_input_ended_) {
        const engine::Command* command = next_command(reader);
        if (command != nullptr && can_batch(*command)) command = run_batch(reader, *command);
        printer_.release();
        if (command == nullptr) continue;
        // A signal may end its wait.
        pending_line_ = transaction_line_;
        has_unsaved_batch_ = true;
        run_command(reader.words());
        has_unsaved_batch_ = false;
    }
}

// Reads on to the next valid command, and holds the errors of any others. Returns null at the end
// of the input, or when the replies that are held should be shown first.
const engine::Command* Shell::next_command(CommandReader& reader) {
    while (!has_input_ended_ && printer_.bytes_held() < kMostOutputHeld) {
        const Next next = reader.next();
        printer_.set_line(reader.line());
        switch (next) {
            case Next::command:
                last_line_ = reader.line();
                if (const auto* command = engine::resolve_for(session_, reader.words(), printer_)) {
                    if (!session_.queue) transaction_line_ = reader.line();
                    return command;
                }
                break;
            case Next::bad_line: refuse(reader.problem()); break;
            case Next::bad_input: refuse(reader.problem()); [[fallthrough]];
            case Next::end: has_input_ended_ = true; break;
            case Next::needs_input:
                // The sender may be waiting for replies before it sends more.
                if (!reader.has_input_waiting()) {
                    if (has_unsaved_batch_) return nullptr;
                    printer_.release();
                }
                DeferredSignals::check();
                reader.fill();
        }
    }
    return nullptr;
}

// Runs `first`, and the commands that have come after it, with one write and one sync. If it stops
// at a command that cannot be part of a batch, it returns that.
const engine::Command* Shell::run_batch(CommandReader& reader, const engine::Command& first) {
    const engine::Command* command = &first;
    pending_line_ = transaction_line_;
    has_unsaved_batch_ = true;
    store_.write([&](persistence::Batch& batch) {
        const persistence::Deadline end_of_turn(kLongestTurn);
        while (command != nullptr && can_batch(*command)) {
            batch.run(session_, *command, reader.words(), printer_);
            if (reader.is_resp() &&
                selects_missing_database(reader.words(), store_.database_count())) {
                refuse(
                    "stopped, since the commands that follow would change another database; "
                    "--databases gives the store more");
                has_input_ended_ = true;
            }
            const bool is_over = batch.full() || (store_.is_shared() && end_of_turn.has_passed());
            command = is_over ? nullptr : next_command(reader);
        }
    });
    has_unsaved_batch_ = false;
    return command;
}

std::string Shell::prompt_text() const {
    return fmt::format("larder{}{}> ", session_.db == 0 ? "" : fmt::format("[{}]", session_.db),
                       session_.queue ? "(TX)" : "");
}

void Shell::run_prompt() {
    Prompt prompt;
    while (const std::optional<std::string> line = prompt.read_line(prompt_text())) {
        try {
            const std::vector<std::string> words = words_of_line(*line);
            if (words.empty()) continue;
            if (format::is_word(words[0], "QUIT") || format::is_word(words[0], "EXIT")) break;
            if (format::is_word(words[0], "HELP")) {
                print_help(words.size() > 1 ? words[1] : "");
            } else {
                run_command(std::vector<Bytes>(words.begin(), words.end()));
            }
        } catch (const format::Malformed& error) {
            refuse(error.what());
            printer_.release();
        } catch (const Signalled&) {
            // It has ended a wait, and is looked at below.
        }
        DeferredSignals::take_interrupt();
        DeferredSignals::check();
    }
    DeferredSignals::check();
}

bool Shell::finish() {
    if (!session_.queue) return !printer_.saw_error();
    print_message(
        fmt::format("{}MULTI has no EXEC, so none of its commands ran",
                    transaction_line_ == 0 ? "" : fmt::format("line {}: ", transaction_line_)));
    return false;
}

}  // namespace larder::tools
