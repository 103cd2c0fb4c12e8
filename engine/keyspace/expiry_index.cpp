#include "engine/keyspace/expiry_index.h"

#include <algorithm>
#include <bit>

namespace larder::engine {

ExpiryIndex::~ExpiryIndex() {
    for (std::size_t part = 0; part < kParts; ++part) free_child(root_, part);
}

std::int64_t ExpiryIndex::Node::earliest() const { return std::ranges::min(bounds); }

// Enough that the smallest slices have from 8 to 64 keys.
std::size_t ExpiryIndex::levels_for(std::size_t key_count) {
    const auto bits = static_cast<std::size_t>(std::bit_width(key_count / 64));
    return std::max<std::size_t>(1, (bits + kBitsPerLevel - 1) / kBitsPerLevel);
}

// Null if there is no memory.
ExpiryIndex::Node* ExpiryIndex::existing_or_new_child(Node& node, std::size_t part) noexcept {
    try {
        if (node.children[part] == nullptr)
            node.children[part] = heap_.make<Node>(node.bounds[part]).release();
    } catch (const std::bad_alloc&) {
        // The slice stays whole.
    }
    return node.children[part];
}

void ExpiryIndex::add(std::uint64_t hash, std::int64_t time, std::size_t key_count) noexcept {
    const std::size_t levels = levels_for(key_count);
    Node* node = &root_;
    for (std::size_t level = 1; node != nullptr; ++level, hash >>= kBitsPerLevel) {
        const std::size_t part = hash % kParts;
        Node* child = level < levels ? existing_or_new_child(*node, part) : node->children[part];
        node->bounds[part] = std::min(node->bounds[part], time);
        node = child;
    }
}

ExpiryIndex::Slice ExpiryIndex::earliest_slice(std::size_t key_count) noexcept {
    const std::size_t levels = levels_for(key_count);
    Slice slice;
    Node* node = &root_;
    for (std::size_t level = 1; node != nullptr; ++level) {
        const auto part =
            static_cast<std::size_t>(std::ranges::min_element(node->bounds) - node->bounds.begin());
        slice.low_bits |= part * (slice.mask + 1);
        slice.mask = slice.mask << kBitsPerLevel | (kParts - 1);
        node = level < levels ? existing_or_new_child(*node, part) : node->children[part];
    }
    return slice;
}

void ExpiryIndex::set_bound(Slice slice, std::int64_t time) noexcept {
    set_bound_in(root_, slice, time);
}

void ExpiryIndex::set_bound_in(Node& node, Slice slice, std::int64_t time) noexcept {
    const std::size_t part = slice.low_bits % kParts;
    if (Node* child = node.children[part]) {
        set_bound_in(*child, {slice.low_bits >> kBitsPerLevel, slice.mask >> kBitsPerLevel}, time);
        time = child->earliest();
    }
    node.bounds[part] = time;
    if (time == kNever) free_child(node, part);
}

void ExpiryIndex::relocate(Relocation& relocation, std::uint64_t hash, std::size_t key_count) {
    const std::size_t levels = levels_for(key_count);
    Node* node = &root_;
    for (std::size_t level = 1; node != nullptr; ++level, hash >>= kBitsPerLevel) {
        Node*& child = node->children[hash % kParts];
        if (level == levels) free_child(*node, hash % kParts);
        if (child != nullptr) child = relocation.move_bytes(child, sizeof(Node));
        node = child;
    }
}

// Returns whether there are more.
bool ExpiryIndex::free_below(Node& node, std::size_t& budget) noexcept {
    for (Node*& child : node.children) {
        if (child == nullptr) continue;
        if (free_below(*child, budget) || budget == 0) return true;
        heap_.free(std::exchange(child, nullptr), sizeof(Node));
        --budget;
    }
    return false;
}

void ExpiryIndex::free_child(Node& node, std::size_t part) noexcept {
    Node* child = std::exchange(node.children[part], nullptr);
    if (child == nullptr) return;
    std::size_t all = ~std::size_t{0};
    free_below(*child, all);
    heap_.free(child, sizeof(Node));
}

}  // namespace larder::engine
