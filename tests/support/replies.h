// Replies as text, so that tests can compare them and show a difference.
#pragma once

#include <string>

#include "larder/larder.h"
#include "tools/harness/redis_server.h"

namespace larder::test {

using harness::Argv;

// As RESP2 would carry it: nil, 3, "bulk", +OK, -ERR text, [a, b].
std::string show(const Reply& reply);

// Runs a command, and turns a thrown error into a reply.
Reply ask(Database& db, const Argv& words);
// The same for a line as a user would type it, shown as text.
std::string ask(Database& db, const std::string& line);
inline std::string ask(Database& db, const char* line) { return ask(db, std::string(line)); }

}  // namespace larder::test
