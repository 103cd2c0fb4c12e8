#pragma once

#include <cstdint>
#include <vector>

#include "engine/keyspace/entry.h"
#include "engine/keyspace/expiry_index.h"

namespace larder::engine {

// One database: a dict of entries that also knows where its expired keys and fields are.
class KeyTable : private Dict<Entry> {
public:
    KeyTable(Heap& heap, std::uint64_t seed) : Dict(heap, seed), expiries_(heap) {}

    using Dict::defer_growth;
    using Dict::find;
    using Dict::hash;
    using Dict::is_resizing;
    using Dict::Iterator;
    using Dict::prefetch;
    using Dict::prefetch_nodes;
    using Dict::random_node;
    using Dict::reserve;
    using Dict::scan;
    using Dict::size;
    using Dict::step;

    Iterator entries() const { return Iterator(*this); }

    Entry* insert(EntryPtr entry, std::uint64_t hash) {
        // Asking first is quicker: an empty std::optional that is copied through memory stalls.
        if (entry->has_room_for_expiry()) note_added(entry->expiry(), hash);
        note_fields(*entry);
        return Dict::insert(std::move(entry), hash);
    }

    EntryPtr remove(Entry* entry, std::uint64_t hash) {
        note_removed(entry->expiry());
        return Dict::remove(entry, hash);
    }

    EntryPtr replace(Entry* entry, EntryPtr with_same_key, std::uint64_t hash) {
        note_removed(entry->expiry());
        note_added(with_same_key->expiry(), hash);
        note_fields(*with_same_key);
        return Dict::replace(entry, std::move(with_same_key), hash);
    }

    void set_expiry(Entry& entry, Expiry expiry);

    // Call when one of its entries may have gained a field with an expiry.
    void note_fields(const Entry& entry) {
        if (entry.type() != format::Type::hash) return;  // Only for speed, as in insert().
        if (const Expiry expiry = entry.first_field_expiry())
            expiries_.add(hash(entry.key()), *expiry, size());
    }

    std::size_t expiring_count() const { return expiring_count_; }
    // No key or field expires before this time.
    std::int64_t next_expiry() const { return expiries_.earliest(); }

    // Finds a few of the keys that have been expired for longest, or have such a field. Until they
    // are deleted, the next call finds them again. It takes its work from `budget`, and may find
    // none if that runs out.
    std::vector<Bytes> find_expired(std::int64_t now_ms, std::size_t& budget);

    // Moves a resize on, about as far as that many keys.
    void resize_some(std::size_t budget) {
        for (std::size_t i = 0; i <= budget / 8; ++i) step();
    }

    // Goes over a few entries as scan() does. `visit` sees each just before it may move.
    std::uint64_t relocate(Relocation& relocation, std::uint64_t cursor,
                           FunctionRef<void(Entry&)> visit);

    // As Dict::dismantle.
    template <typename Take>
    bool dismantle(std::size_t& budget, Take take) noexcept {
        return expiries_.dismantle(budget) || Dict::dismantle(budget, take);
    }

private:
    std::vector<const Entry*> entries_around(ExpiryIndex::Slice slice) const;

    void note_added(Expiry expiry, std::uint64_t hash) {
        if (!expiry) return;
        ++expiring_count_;
        expiries_.add(hash, *expiry, size());
    }
    void note_removed(Expiry expiry) { expiring_count_ -= expiry ? 1U : 0U; }

    ExpiryIndex expiries_;
    std::size_t expiring_count_ = 0;
};

}  // namespace larder::engine
