#pragma once

#include <deque>

#include "tests/support/data_sets.h"
#include "tools/harness/redis_server.h"

namespace larder::test {

// Three real primaries on loopback, each with a third of the slots.
class Cluster {
public:
    explicit Cluster(harness::Release release, const std::string& password = "");

    std::string url() const { return "redis://127.0.0.1:" + ports_[0]; }
    harness::RedisServer& node(size_t index) { return nodes_.at(index); }

    // The three steps by which a slot goes to the next node. move_keys() returns whether it moved
    // any.
    void begin_move(size_t slot);
    bool move_keys(size_t slot, size_t count);
    void end_move(size_t slot);

    // Of all nodes together. Throws if two have the same key.
    DataSet data();
    // How many times the nodes have given that error.
    int64_t count_of(const std::string& error);

private:
    Reply must(size_t node, const Argv& words);

    harness::TempDir directory_;
    std::string password_;
    std::deque<harness::RedisServer> nodes_;
    Argv ports_;
    Argv ids_;
    std::vector<size_t> owners_;
};

}  // namespace larder::test
