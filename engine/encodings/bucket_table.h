#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "engine/memory/heap.h"
#include "engine/memory/packed.h"
#include "engine/memory/relocation.h"
#include "format/base/function_ref.h"
#include "format/base/prefetch.h"

namespace larder::engine {

// One of a dict's two tables: a fixed, power-of-two number of chains of node pointers.
//
// A chain is made of buckets that each fill one cache line, with nine pointers and one byte of
// each node's hash. So a lookup reads one line, and then seldom a node other than the right one.
// A chain has no holes: all buckets but the last hold eight nodes and a link.
class BucketTable {
public:
    static constexpr std::size_t kSlots = 9;  // In a bucket.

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

    void prefetch(std::uint64_t hash) const { prefetch_line(&buckets_[chain_of(hash)]); }

    // These two are for once that has come. The second fetches the nodes that may have this hash
    // too.
    void prefetch_second_bucket(std::uint64_t hash) const {
        const Bucket& bucket = buckets_[chain_of(hash)];
        if (bucket.is_linked()) prefetch_line(bucket.next());
    }
    void prefetch_nodes(std::uint64_t hash) const {
        prefetch_second_bucket(hash);
        const Bucket& bucket = buckets_[chain_of(hash)];
        for (std::uint64_t hits = bucket.tag_hits(hash); hits != 0; hits &= hits - 1)
            prefetch_node(bucket.node(Bucket::first_slot_in(hits)));
    }

    // A value is wanted just after its key, and comes sooner if they are asked for together.
    static void prefetch_node(const void* node) {
        for (const int offset : {0, 64, 127}) {
            // NOLINTNEXTLINE(performance-no-int-to-ptr): an unused slot may be null.
            prefetch_line(reinterpret_cast<void*>(reinterpret_cast<std::intptr_t>(node) + offset));
        }
    }

    // The first node with this hash's tag that `matches` accepts, or null.
    template <typename Matches>
    void* find(std::uint64_t hash, Matches matches) const {
        const Place place = find_place(hash, matches);
        return place.bucket == nullptr ? nullptr : place.bucket->node(place.slot);
    }

    void insert(std::uint64_t hash, void* node);
    // These two take a node that is in the table.
    void erase(std::uint64_t hash, const void* node) noexcept;
    void replace(std::uint64_t hash, const void* node, void* replacement) noexcept {
        const Place place = place_of(hash, node);
        place.bucket->slots[place.slot] = replacement;
    }

    // Null if the chain is shorter.
    void* node_at(std::size_t chain, std::size_t position) const;

    template <typename Visit>
    void for_each_in(std::size_t chain, Visit visit) const {
        for (const Bucket* bucket = &buckets_[chain];; bucket = bucket->next()) {
            for (std::size_t i = 0; i < bucket->size(); ++i) visit(bucket->node(i));
            if (!bucket->is_linked()) return;
        }
    }

    // `move` returns where a node is now.
    void relocate_chain(Relocation& relocation, std::size_t chain, FunctionRef<void*(void*)> move);
    void relocate_first_buckets(Relocation& relocation);

    // Empties a chain, and frees the table's memory up to it. Drain chains in rising order.
    void drain(std::size_t chain) noexcept;

private:
    struct alignas(64) Bucket {
        static constexpr std::size_t kLinkSlot = kSlots - 1;
        static constexpr std::uint8_t kLinked = 0x80;

        static std::uint8_t tag_of(std::uint64_t hash) {
            return static_cast<std::uint8_t>(hash >> 56);
        }

        std::size_t size() const { return state & 15U; }
        bool is_linked() const { return state >= kLinked; }
        void* node(std::size_t slot) const { return slots[slot]; }
        Bucket* next() const { return static_cast<Bucket*>(node(kLinkSlot)); }

        // Has a bit for each slot that may hold this hash, in order, and maybe for unused ones
        // after them. It compares the first eight tags at once.
        std::uint64_t tag_hits(std::uint64_t hash) const {
            constexpr std::uint64_t kOnes = 0x0101010101010101;
            std::uint64_t differences = 0;
            __builtin_memcpy(&differences, this, sizeof differences);
            differences ^= kOnes * tag_of(hash);
            return (((differences - kOnes) & ~differences) >> 7 & kOnes) |
                   std::uint64_t{tags[kLinkSlot] == tag_of(hash)} << 63;
        }
        static std::size_t first_slot_in(std::uint64_t hits) {
            return (static_cast<std::size_t>(std::countr_zero(hits)) + 1) / 8;
        }

        void push(std::uint8_t tag, void* added) {
            tags[state] = tag;
            slots[state++] = added;
        }

        std::array<std::uint8_t, kSlots> tags;
        std::uint8_t state;  // The number of nodes, and kLinked. All zeros is an empty bucket.
        std::array<PackedPtr<void>, kSlots> slots;
    };
    static_assert(sizeof(Bucket) == 64);

    struct Place {
        Bucket* bucket;  // Null for none.
        std::size_t slot;
    };

    template <typename Matches>
    Place find_place(std::uint64_t hash, Matches matches) const {
        for (Bucket* bucket = &buckets_[chain_of(hash)];; bucket = bucket->next()) {
            for (std::uint64_t hits = bucket->tag_hits(hash); hits != 0; hits &= hits - 1) {
                const std::size_t slot = Bucket::first_slot_in(hits);
                if (slot < bucket->size() && matches(bucket->node(slot))) return {bucket, slot};
            }
            if (!bucket->is_linked()) return {nullptr, 0};
        }
    }

    Place place_of(std::uint64_t hash, const void* node) const {
        return find_place(hash, [node](void* candidate) { return candidate == node; });
    }

    Heap* heap_ = nullptr;
    Bucket* buckets_ = nullptr;
    std::size_t chain_count_ = 0;
    std::size_t longest_chain_ = 0;
};

}  // namespace larder::engine
