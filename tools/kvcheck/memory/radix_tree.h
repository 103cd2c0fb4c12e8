#pragma once

#include <cstdint>
#include <vector>

#include "format/compact/stream_id.h"

namespace larder::tools {

// The size of the compressed trie in which a server keeps stream ids, worked out as they come.
class RadixTree {
public:
    struct Size {
        std::uint64_t keys = 0;
        std::uint64_t nodes = 0;
        std::uint64_t bytes = 0;
    };

    // In rising order.
    void add(format::StreamId id);
    // Call it once, after the last.
    Size finish();

private:
    struct Branch {
        int depth;
        std::uint64_t children;
    };

    void close_down_to(int depth);
    void add_node(std::uint64_t letters, std::uint64_t pointers);

    format::StreamId last_;
    std::vector<Branch> open_;  // On the path to the last id.
    Size size_;
};

}  // namespace larder::tools
