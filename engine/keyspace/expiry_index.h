#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "engine/memory/heap.h"
#include "engine/memory/relocation.h"

namespace larder::engine {

// Says where in a table the next key to expire is, for at most about two bytes a key.
//
// A slice is the keys whose hashes end in the same bits. This is a tree of slices, each split into
// eight smaller ones, down to those of a few dozen keys. The invariant is that nothing in a slice
// expires before that slice's bound. A bound may be too early, as when its key has been deleted,
// which costs only one search of that slice.
//
// The tree exists only where something expires. It is split further as it is used, with the parts
// taking over the bound of the whole, so it needs no resize when the table grows.
class ExpiryIndex {
public:
    static constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

    struct Slice {
        std::uint64_t low_bits = 0;
        std::uint64_t mask = 0;

        bool contains(std::uint64_t hash) const { return (hash & mask) == low_bits; }
    };

    explicit ExpiryIndex(Heap& heap) : heap_(heap), root_(kNever) {}
    ~ExpiryIndex();
    ExpiryIndex(const ExpiryIndex&) = delete;
    ExpiryIndex& operator=(const ExpiryIndex&) = delete;

    // `key_count` is the size of the table. With no memory to split a slice, it stays large.
    void add(std::uint64_t hash, std::int64_t time, std::size_t key_count) noexcept;

    // Nothing expires before this.
    std::int64_t earliest() const { return root_.earliest(); }
    // The smallest slice with that bound, which must not be kNever.
    Slice earliest_slice(std::size_t key_count) noexcept;
    // Call after searching that slice, with the earliest expiry found in it.
    void set_bound(Slice slice, std::int64_t time) noexcept;

    // Moves the nodes above that hash, and drops those that are too fine for so few keys.
    void relocate(Relocation& relocation, std::uint64_t hash, std::size_t key_count);
    // As Dict::dismantle.
    bool dismantle(std::size_t& budget) noexcept { return free_below(root_, budget); }

private:
    static constexpr std::size_t kBitsPerLevel = 3;
    static constexpr std::size_t kParts = 1 << kBitsPerLevel;

    struct Node {
        explicit Node(std::int64_t bound) { bounds.fill(bound); }

        std::int64_t earliest() const;

        std::array<std::int64_t, kParts> bounds{};  // Each is its child's earliest, if it has one.
        std::array<Node*, kParts> children{};
    };

    static std::size_t levels_for(std::size_t key_count);
    Node* existing_or_new_child(Node& node, std::size_t part) noexcept;
    void set_bound_in(Node& node, Slice slice, std::int64_t time) noexcept;
    bool free_below(Node& node, std::size_t& budget) noexcept;
    void free_child(Node& node, std::size_t part) noexcept;

    Heap& heap_;
    Node root_;
};

}  // namespace larder::engine
