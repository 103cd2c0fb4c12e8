#include "tools/kvcheck/memory/stream_memory.h"

namespace larder::tools {
namespace {

// Each includes the empty trees that it owns, but for the stream's tree of nodes.
struct StreamCosts {
    std::uint64_t stream;
    std::uint64_t group;
    std::uint64_t consumer;
    std::uint64_t pending;
    std::uint64_t message;
};

StreamCosts costs_in(Server server) {
    if (server == Server::redis_7_0) return {80, 284, 268, 24, 0};
    return server == Server::redis_8_8 ? StreamCosts{192, 188, 96, 64, 100}
                                       : StreamCosts{112, 80, 72, 24, 0};
}

}  // namespace

void StreamMemory::add(const format::Element& part) {
    using enum format::StreamPartName::Kind;
    const StreamCosts costs = costs_in(server_);
    const auto name = format::StreamPartName::decode(part.member);
    switch (name.kind) {
        case node:
            nodes_.add(name.id());
            last_node_size_ = format::StreamNode(name.id(), part.value).header().listpack_size;
            if (server_ != Server::redis_8_8) last_node_size_ = allocator_.round(last_node_size_);
            bytes_ += last_node_size_;
            break;
        case counters: bytes_ += costs.stream; break;
        case group: bytes_ += costs.group; break;
        case consumer: bytes_ += costs.consumer + name.rest.size(); break;
        case pending:
            bytes_ += costs.pending;
            add_pending(name, part.value);
            break;
        case message: bytes_ += costs.message + part.value.size(); break;
    }
}

void StreamMemory::add_pending(const format::StreamPartName& name, Bytes value) {
    if (!pending_ || group_ != name.owner) {
        end_group();
        group_ = name.owner;
        pending_.emplace();
    }
    pending_->add(name.id());
    if (const std::optional<Bytes> consumer = format::Delivery::decode(value).consumer)
        pending_by_consumer_[std::string(*consumer)].add(name.id());
}

void StreamMemory::end_group() {
    if (!pending_) return;
    RadixTree empty;
    bytes_ -= size_of(empty) * (1 + pending_by_consumer_.size());
    const std::uint64_t size = size_of(*pending_);
    largest_pending_tree_ = std::max(largest_pending_tree_, size);
    bytes_ += size;
    for (auto& [consumer, tree] : pending_by_consumer_) bytes_ += size_of(tree);
    pending_by_consumer_.clear();
}

std::uint64_t StreamMemory::size_of(RadixTree& tree) const {
    // Redis 7.0 does not measure a tree, but charges a flat rate.
    constexpr std::uint64_t kFlatRateForNode = 244;
    const RadixTree::Size size = tree.finish();
    return server_ == Server::redis_7_0
               ? size.keys * sizeof(format::StreamId) + size.nodes * kFlatRateForNode
               : size.bytes;
}

std::uint64_t StreamMemory::finish() {
    end_group();
    bytes_ += size_of(nodes_);
    // Redis 8.8 has one more tree, of the entries that any group has pending.
    if (server_ == Server::redis_8_8) return bytes_ + largest_pending_tree_;
    // The others count the room that they make ahead in the last node.
    constexpr std::uint64_t kRoomInLastNode = 4096;
    return bytes_ +
           (last_node_size_ > 0 ? kRoomInLastNode - std::min(kRoomInLastNode, last_node_size_) : 0);
}

}  // namespace larder::tools
