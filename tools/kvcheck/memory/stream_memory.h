#pragma once

#include <map>
#include <string>

#include "format/keys/stream_parts.h"
#include "tools/kvcheck/memory/allocator.h"
#include "tools/kvcheck/memory/memory_model.h"
#include "tools/kvcheck/memory/radix_tree.h"

namespace larder::tools {

// What one stream takes in Redis or Valkey, apart from its key.
class StreamMemory {
public:
    StreamMemory(Server server, Allocator allocator) : server_(server), allocator_(allocator) {}

    void add(const format::Element& part);
    // Call it once, after the last part.
    std::uint64_t finish();

private:
    void add_pending(const format::StreamPartName& name, Bytes value);
    void end_group();
    std::uint64_t size_of(RadixTree& tree) const;

    Server server_;
    Allocator allocator_;
    std::uint64_t bytes_ = 0;
    RadixTree nodes_;
    std::uint64_t last_node_size_ = 0;
    // Trees that stay empty are counted with their owners.
    std::string group_;
    std::optional<RadixTree> pending_;
    std::map<std::string, RadixTree, std::less<>> pending_by_consumer_;
    std::uint64_t largest_pending_tree_ = 0;
};

}  // namespace larder::tools
