// The errors that several commands share, in Redis's words.
#pragma once

#include <string>

#include "format/base/bytes.h"
#include "larder/error.h"

namespace larder::engine {

// "ERR " and the message.
Error bad_argument(Bytes message);
Error syntax_error();
Error wrong_type();
Error wrong_arity(Bytes command);
Error wrong_subcommand_arity(Bytes command, Bytes subcommand);
Error not_in_transaction();
Error scripts_are_off();
Error busy_with_script(bool is_function);
// Adds the cause, if that lies in how an editor has saved the Lua.
Error unreadable_script(Bytes message, Bytes source);
Error value_too_large();
Error reply_too_large();
Error commit_too_large();

inline constexpr std::size_t kLongestEcho = 128;

// The start of a user's word, made fit for a one-line error.
std::string echo(Bytes word, std::size_t limit = kLongestEcho);

}  // namespace larder::engine
