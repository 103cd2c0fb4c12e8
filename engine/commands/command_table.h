// The command table. The API, the shell and log replay all reach a command through it.
#pragma once

#include <span>
#include <string>

#include "engine/execution/command.h"
#include "engine/execution/reply_sink.h"
#include "engine/execution/session.h"

namespace larder::engine {

struct CommandFamily {
    Bytes name;
    std::span<const Command> (*commands)();
};

// Those that clients may send.
std::span<const Command> all_commands();
// As Redis's documentation groups commands.
Bytes family_of(const Command& command);

// In any letter case. Null if there is none.
const Command* find_command(Bytes name);
const Command* find_command_or_subcommand(Bytes name);

// "OBJECT ENCODING key".
std::string usage_of(const Command& command);

// The command that `words` ask for. Throws Redis's error if there is none, or the arity is wrong.
const Command& resolve_command(Words words);
// The same, but it also knows those that only a log holds.
const Command& resolve_logged_command(Words words);

// The same for a session's next command. On failure it answers with the error, and returns null.
const Command* resolve_for(Session& session, Words words, ReplySink& reply);
// Answers a command that is not to run, and dooms the transaction that it was part of.
void refuse_for(Session& session, Words words, const Error& error, ReplySink& reply);

}  // namespace larder::engine
