// How far a reply may differ from a real server's. docs/commands.md lists what is allowed for here.
#pragma once

#include "format/base/bytes.h"
#include "tests/support/command_generator.h"

namespace larder::test {

inline bool is_error(const Reply& reply) { return reply.type == Reply::Type::error; }

// In any letter case.
bool has_any(const Argv& words, std::initializer_list<Bytes> wanted);
bool sets_relative_time(const Argv& words);

// Requests that would take Redis minutes or gigabytes, whose result hangs on timing, or that use
// options which Larder is documented to lack.
bool is_beyond_comparison(const Argv& words, harness::Release release);

// Whether Redis 8.8 refuses some forms of the command that 7.0, and so Larder, take.
bool has_grown_stricter(const Argv& words);
bool is_stricter_refusal(const Reply& reply);

Argv sorted_groups(const std::vector<Reply>& elements, size_t group_size);
// Spells each score as Redis 7.0 does.
void respell_scores(Reply& reply);
// The reply to a command, with all that may rightly differ taken out.
std::string essence(const Argv& words, Match match, Reply reply);

}  // namespace larder::test
