// Whole data sets as text, so that tests can compare them and show a difference.
#pragma once

#include <map>

#include "engine/keyspace/keyspace.h"
#include "tests/support/replies.h"

namespace larder::test {

// "0/key" to its type, expiry and contents, with unordered collections sorted.
using DataSet = std::map<std::string, std::string>;

enum class Detail {
    in_aof,  // Without what a server's log does not keep: idle consumers, and counts of deliveries.
    ordinary,  // What two servers agree on after the same commands.
    timed,     // With the times at which entries were delivered.
    exact,     // With encodings too.
};

DataSet data_of(const engine::Keyspace& keyspace, Detail detail = Detail::ordinary);
// Through recovery, leaving out what has expired. Throws if the store would not open.
DataSet data_of(const harness::Path& store, Detail detail = Detail::ordinary);
DataSet data_of(harness::RedisClient& redis, int database_count = 16);

// Empty if they are equal, and otherwise the first few keys that differ.
std::string difference(const DataSet& got, const DataSet& expected);

}  // namespace larder::test
