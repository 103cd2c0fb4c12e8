#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engine/keyspace/entry.h"

namespace larder::engine {

// One database: a dict of entries that also knows roughly where its expired keys are.
//
// The hash space is cut into slices, each with a time before which none of its keys or their
// fields expires. So finding those costs no memory a key, and no work until one is due.
class KeyTable : private Dict<Entry> {
public:
    KeyTable(Heap& heap, std::uint64_t seed);

    using Dict::defer_growth;
    using Dict::dismantle;
    using Dict::find;
    using Dict::hash;
    using Dict::is_resizing;
    using Dict::Iterator;
    using Dict::prefetch;
    using Dict::random_node;
    using Dict::reserve;
    using Dict::scan;
    using Dict::size;
    using Dict::step;

    Iterator entries() const { return Iterator(*this); }

    Entry* insert(EntryPtr entry, std::uint64_t hash) {
        note_added(entry->expiry(), hash);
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
        if (const Expiry expiry = entry.first_field_expiry()) {
            has_had_field_expiries_ = true;
            lower_bound(*expiry, hash(entry.key()));
        }
    }

    std::size_t expiring_count() const { return expiring_count_; }
    bool may_hold_expired(std::int64_t now_ms) const;

    // Looks at about `budget` more keys, and adds those that have expired or have a field that has.
    // The caller must delete those, or call note_fields(). Undoing that marks them as due again.
    void find_expired(std::int64_t now_ms, std::size_t budget, std::vector<Bytes>& expired);

    // Whether that would find any. If so, the next call finds them again.
    bool peek_at_expired(std::int64_t now_ms, std::size_t budget);

    // Moves a resize on, about as far as that many keys.
    void resize_some(std::size_t budget) {
        for (std::size_t i = 0; i <= budget / 8; ++i) step();
    }

private:
    static constexpr std::size_t kSlices = 256;

    void note_added(Expiry expiry, std::uint64_t hash) {
        if (!expiry) return;
        ++expiring_count_;
        lower_bound(*expiry, hash);
    }
    void note_removed(Expiry expiry) { expiring_count_ -= expiry ? 1U : 0U; }
    void lower_bound(std::int64_t time, std::uint64_t hash) {
        earliest_[hash % kSlices] = std::min(earliest_[hash % kSlices], time);
    }

    std::array<std::int64_t, kSlices> earliest_{};
    std::size_t expiring_count_ = 0;
    bool has_had_field_expiries_ = false;
    std::size_t slice_ = 0;                // The slice being searched, or last searched.
    std::optional<std::uint64_t> cursor_;  // Within it.
};

}  // namespace larder::engine
