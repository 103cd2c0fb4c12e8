// Replies and whole data sets as text, so that tests can compare them and show a difference.
#pragma once

#include <functional>
#include <map>
#include <string>

#include "engine/keyspace/keyspace.h"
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

// "0/key" to its type, expiry and contents, with unordered collections sorted.
using DataSet = std::map<std::string, std::string>;

enum class Encodings { ignored, included };

DataSet data_of(const engine::Keyspace& keyspace, Encodings encodings = Encodings::ignored);
// Through recovery, leaving out the keys that have expired. Throws if the store would not open.
DataSet data_of(const harness::Path& store);
DataSet data_of(harness::RedisClient& redis);

// Empty if they are equal, and otherwise the first few keys that differ.
std::string difference(const DataSet& got, const DataSet& expected);

}  // namespace larder::test
