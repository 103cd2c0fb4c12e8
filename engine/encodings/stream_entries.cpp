#include "engine/encodings/stream_entries.h"

#include <vector>

#include "engine/memory/size_sample.h"

namespace larder::engine {
namespace {

std::size_t entry_count_of(Bytes image) {
    return format::load<format::StreamNodeHeader>(image.data()).count;
}

}  // namespace

std::optional<StreamEntry> StreamEntries::find(StreamId id) const {
    std::optional<StreamEntry> found;
    walk(id, id, Direction::forward, [&](const StreamEntry& entry) {
        found = entry;
        return false;
    });
    return found;
}

std::optional<StreamEntry> StreamEntries::front(Direction direction) const {
    if (nodes_.empty()) return std::nullopt;
    const auto& [base, image] =
        direction == Direction::forward ? *nodes_.begin() : *nodes_.rbegin();
    std::optional<StreamEntry> found;
    StreamNode(base, image.view()).walk([&](const StreamEntry& entry) {
        found = entry;
        return direction == Direction::backward;
    });
    return found;
}

void StreamEntries::walk(StreamId low, StreamId high, Direction direction,
                         FunctionRef<bool(const StreamEntry&)> visit) const {
    if (low > high) return;
    if (direction == Direction::forward) {
        auto node = nodes_.upper_bound(low);
        if (node != nodes_.begin()) --node;
        const auto visit_within = [&](const StreamEntry& entry) {
            return entry.id < low || (entry.id <= high && visit(entry));
        };
        while (node != nodes_.end() &&
               StreamNode(node->first, node->second.view()).walk(visit_within))
            ++node;
        return;
    }
    // A node can be read only forward.
    std::vector<StreamEntry> entries;
    for (auto node = nodes_.upper_bound(high); node != nodes_.begin(); entries.clear()) {
        --node;
        StreamNode(node->first, node->second.view()).walk([&](const StreamEntry& entry) {
            if (entry.id >= low && entry.id <= high) entries.push_back(entry);
            return entry.id < high;
        });
        for (auto entry = entries.rbegin(); entry != entries.rend(); ++entry) {
            if (!visit(*entry)) return;
        }
        if (node->first <= low) return;
    }
}

std::optional<StreamNode> StreamEntries::node_for(StreamId id) const {
    if (nodes_.empty() || id < nodes_.begin()->first) return std::nullopt;
    const auto& [base, image] =
        id >= nodes_.rbegin()->first ? *nodes_.rbegin() : *std::prev(nodes_.upper_bound(id));
    return StreamNode(base, image.view());
}

std::optional<StreamNode> StreamEntries::node_after(std::optional<StreamId> base) const {
    const auto node = base ? nodes_.upper_bound(*base) : nodes_.begin();
    if (node == nodes_.end()) return std::nullopt;
    return StreamNode(node->first, node->second.view());
}

void StreamEntries::put_node(StreamId base, Bytes image) {
    Blob blob(*heap_, image);
    size_ += entry_count_of(image);
    const std::size_t old_count = nodes_.size();
    const auto node = nodes_.try_emplace(nodes_.end(), base, *heap_, Bytes());
    if (nodes_.size() == old_count) size_ -= entry_count_of(node->second.view());
    node->second = std::move(blob);
}

void StreamEntries::erase_node(StreamId base) {
    const auto node = nodes_.find(base);
    size_ -= entry_count_of(node->second.view());
    nodes_.erase(node);
}

void StreamEntries::rewrite_tail(Bytes header, std::size_t kept_size, Bytes more) {
    Blob& tail = nodes_.rbegin()->second;
    size_ = size_ - entry_count_of(tail.view()) + entry_count_of(header);
    tail.resize(kept_size + more.size());
    format::copy_bytes(tail.data(), header);
    format::copy_bytes(tail.data() + kept_size, more);
}

bool StreamEntries::dismantle(std::size_t& budget) {
    for (; budget > 0 && !nodes_.empty(); --budget) nodes_.erase(nodes_.begin());
    return !nodes_.empty();
}

std::size_t StreamEntries::memory_used(std::size_t samples) const {
    return tree_memory(nodes_, samples, [](const auto& node) { return node.second.capacity(); });
}

bool StreamEntries::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    for (auto node = nodes_.lower_bound({cursor.major, cursor.minor}); node != nodes_.end();) {
        node = relocation.move_node(nodes_, node);
        node->second.relocate(relocation);
        if (++node == nodes_.end() || !relocation.is_spent()) continue;
        cursor = {node->first.ms, node->first.seq};
        return true;
    }
    return false;
}

}  // namespace larder::engine
