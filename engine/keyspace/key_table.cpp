#include "engine/keyspace/key_table.h"

#include <algorithm>

#include "format/base/prefetch.h"

namespace larder::engine {

void KeyTable::set_expiry(Entry& entry, Expiry expiry) {
    note_removed(entry.expiry());
    note_added(expiry, hash(entry.key()));
    entry.set_expiry(expiry);
}

std::vector<Bytes> KeyTable::find_expired(std::int64_t now_ms, std::size_t& budget) {
    constexpr std::size_t kLooksWorthADeletion = 16;
    std::vector<Bytes> expired;
    while (expired.empty() && budget > 0 && next_expiry() < now_ms) {
        const ExpiryIndex::Slice slice = expiries_.earliest_slice(size());
        const std::vector<const Entry*> entries = entries_around(slice);
        std::int64_t earliest = ExpiryIndex::kNever;
        for (const Entry* entry : entries) {
            const Expiry expiry = sooner(entry->expiry(), entry->first_field_expiry());
            if (!expiry || !slice.contains(hash(entry->key()))) continue;
            earliest = std::min(earliest, *expiry);
            if (*expiry < now_ms) expired.push_back(entry->key());
        }
        expiries_.set_bound(slice, earliest);
        budget -= std::min(budget, 1 + entries.size() / kLooksWorthADeletion);
    }
    return expired;
}

// A scan visits the keys of a slice together. In a small table, others share their chains.
std::vector<const Entry*> KeyTable::entries_around(ExpiryIndex::Slice slice) const {
    std::vector<const Entry*> entries;
    std::uint64_t cursor = slice.low_bits;
    do {
        cursor = scan(cursor, [&](const Entry& entry) {
            prefetch_line(&entry);
            entries.push_back(&entry);
        });
    } while (cursor != 0 && slice.contains(cursor));
    return entries;
}

std::uint64_t KeyTable::relocate(Relocation& relocation, std::uint64_t cursor,
                                 FunctionRef<void(Entry&)> visit) {
    expiries_.relocate(relocation, cursor, size());
    return relocate_some(relocation, cursor, [&](Entry* entry) {
        visit(*entry);  // First, since the table must hear of a move even if this throws.
        return Entry::relocate(relocation, entry);
    });
}

}  // namespace larder::engine
