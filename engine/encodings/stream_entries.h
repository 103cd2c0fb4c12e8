#pragma once

#include <map>
#include <optional>

#include "engine/encodings/direction.h"
#include "engine/memory/blob.h"
#include "format/compact/stream_node.h"

namespace larder::engine {

using format::StreamEntry;
using format::StreamId;
using format::StreamNode;

// A stream's entries, as a tree of packed nodes. What it hands out is valid until it changes.
class StreamEntries {
public:
    explicit StreamEntries(Heap& heap) : heap_(&heap), nodes_(heap.resource()) {}

    std::size_t size() const { return size_; }
    std::size_t node_count() const { return nodes_.size(); }

    std::optional<StreamEntry> find(StreamId id) const;
    // The first entry that a walk in that direction would meet.
    std::optional<StreamEntry> front(Direction direction) const;
    // Visits the entries from `low` to `high`, both included, until `visit` returns false.
    void walk(StreamId low, StreamId high, Direction direction,
              FunctionRef<bool(const StreamEntry&)> visit) const;

    // The node that has the entry, if any has. It is the last whose base is not above the id.
    std::optional<StreamNode> node_for(StreamId id) const;
    std::optional<StreamNode> node_after(std::optional<StreamId> base) const;

    // `image` must be valid, and must not point into a node.
    void put_node(StreamId base, Bytes image);
    void erase_node(StreamId base);
    // Gives the last node that header, cuts it to `kept_size` bytes, and adds `more`.
    void rewrite_tail(Bytes header, std::size_t kept_size, Bytes more);

    std::size_t memory_used(std::size_t samples) const;
    bool dismantle(std::size_t& budget);
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    Heap* heap_;
    std::pmr::map<StreamId, Blob> nodes_;
    std::size_t size_ = 0;
};

}  // namespace larder::engine
