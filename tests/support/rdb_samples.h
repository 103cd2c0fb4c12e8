// RDBs made up byte by byte, for what Debian's Redis cannot be made to write.
#pragma once

#include <span>
#include <string>

#include "tools/harness/process.h"

namespace larder::test {

using harness::Argv;

std::string rdb_length(uint64_t length);
// Always plain, so that a test can find it in the file.
std::string rdb_string(std::string_view string);
std::string listpack(const Argv& items);
std::string ziplist(const Argv& items);
std::string rdb_key(int type, std::string_view name, std::string_view value);
// With its header, end mark and checksum.
std::string rdb_file(std::string_view records, std::string_view header = "REDIS0010");

// A key in one of the format's layouts.
struct RdbSample {
    std::string header;
    int type;
    std::string value;
    std::string expected_json;
    std::string before{};

    std::string record() const { return before + rdb_key(type, "k" + std::to_string(type), value); }
    std::string file() const { return rdb_file(record(), header); }
};

std::span<const RdbSample> rdb_samples();

// One node with the entries 1-1 and 2-0, and one group.
std::string stream_value(int type, uint64_t stated_length = 2, int claimed_seq = 1);

}  // namespace larder::test
