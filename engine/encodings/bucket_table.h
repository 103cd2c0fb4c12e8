#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "engine/memory/heap.h"

namespace larder::engine {

// One of a dict's two tables: a fixed, power-of-two number of chains of node pointers.
//
// A chain is made of buckets that each fill one cache line, with seven pointers and one byte of
// each node's hash. So a lookup reads one line, and then seldom a node other than the right one.
// A chain has no holes: all buckets but the last hold six nodes and a link.
class BucketTable {
public:
    BucketTable() = default;
    BucketTable(Heap& heap, std::size_t chain_count);
    // Every chain must have been drained.
    ~BucketTable();
    BucketTable(BucketTable&& other) noexcept { *this = std::move(other); }
    BucketTable& operator=(BucketTable&& other) noexcept;
    BucketTable(const BucketTable&) = delete;
    BucketTable& operator=(const BucketTable&) = delete;

    std::size_t chain_count() const { return chain_count_; }
    std::size_t chain_of(std::uint64_t hash) const { return hash & (chain_count_ - 1); }
    // No chain has ever been longer.
    std::size_t longest_chain() const { return longest_chain_; }

    // It looks at up to that many chains.
    std::size_t memory_used(std::size_t samples) const;

    void prefetch(std::uint64_t hash) const { __builtin_prefetch(&buckets_[chain_of(hash)]); }

    // The slot of the first node with this hash's tag that `matches` accepts, or null.
    template <typename Matches>
    void** find(std::uint64_t hash, Matches matches) const {
        for (Bucket* bucket = &buckets_[chain_of(hash)];; bucket = bucket->next()) {
            for (std::uint64_t hits = bucket->tag_hits(hash); hits != 0; hits &= hits - 1) {
                void*& node = bucket->slots[static_cast<std::size_t>(std::countr_zero(hits)) / 8];
                if (matches(node)) return &node;
            }
            if (!bucket->is_linked()) return nullptr;
        }
    }

    void insert(std::uint64_t hash, void* node);
    // These two take a node that is in the table.
    void erase(std::uint64_t hash, const void* node) noexcept;
    void replace(std::uint64_t hash, const void* node, void* replacement) noexcept {
        *slot_of(hash, node) = replacement;
    }

    // Null if the chain is shorter.
    void* node_at(std::size_t chain, std::size_t position) const;

    template <typename Visit>
    void for_each_in(std::size_t chain, Visit visit) const {
        for (const Bucket* bucket = &buckets_[chain];; bucket = bucket->next()) {
            for (std::size_t i = 0; i < bucket->size(); ++i) visit(bucket->slots[i]);
            if (!bucket->is_linked()) return;
        }
    }

    // Empties a chain, and frees the table's memory up to it. Drain chains in rising order.
    void drain(std::size_t chain) noexcept;

private:
    struct alignas(64) Bucket {
        static constexpr std::size_t kSlots = 7;
        static constexpr std::size_t kLinkSlot = kSlots - 1;
        static constexpr std::uint8_t kLinked = 0x80;

        static std::uint8_t tag_of(std::uint64_t hash) {
            return static_cast<std::uint8_t>(hash >> 56);
        }

        std::size_t size() const { return state & 7U; }
        bool is_linked() const { return state >= kLinked; }
        Bucket* next() const { return static_cast<Bucket*>(slots[kLinkSlot]); }

        // The top bit of byte i is set if slot i may hold this hash. Compares all tags at once.
        std::uint64_t tag_hits(std::uint64_t hash) const {
            constexpr std::uint64_t kOnes = 0x0101010101010101;
            std::uint64_t differences = 0;
            __builtin_memcpy(&differences, this, sizeof differences);
            differences ^= kOnes * tag_of(hash);
            const std::uint64_t slots_in_use = (std::uint64_t{1} << (8 * size())) - 1;
            return (differences - kOnes) & ~differences & (kOnes << 7) & slots_in_use;
        }

        void push(std::uint8_t tag, void* node) {
            tags[state] = tag;
            slots[state++] = node;
        }

        std::array<std::uint8_t, kSlots> tags;
        std::uint8_t state;  // The number of nodes, and kLinked. All zeros is an empty bucket.
        std::array<void*, kSlots> slots;
    };
    static_assert(sizeof(Bucket) == 64);

    void** slot_of(std::uint64_t hash, const void* node) const {
        return find(hash, [node](void* candidate) { return candidate == node; });
    }

    Heap* heap_ = nullptr;
    Bucket* buckets_ = nullptr;
    std::size_t chain_count_ = 0;
    std::size_t longest_chain_ = 0;
};

}  // namespace larder::engine
