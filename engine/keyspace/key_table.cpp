#include "engine/keyspace/key_table.h"

#include <algorithm>
#include <limits>
#include <tuple>

namespace larder::engine {
namespace {

constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

}  // namespace

KeyTable::KeyTable(Heap& heap, std::uint64_t seed) : Dict(heap, seed) { earliest_.fill(kNever); }

void KeyTable::set_expiry(Entry& entry, Expiry expiry) {
    note_removed(entry.expiry());
    note_added(expiry, hash(entry.key()));
    entry.set_expiry(expiry);
}

bool KeyTable::may_hold_expired(std::int64_t now_ms) const {
    return (expiring_count_ > 0 || has_had_field_expiries_) &&
           (cursor_ || std::ranges::min(earliest_) < now_ms);
}

void KeyTable::find_expired(std::int64_t now_ms, std::size_t budget, std::vector<Bytes>& expired) {
    // A slice is the keys whose hashes share their low bits, and a scan visits those together.
    for (std::size_t work = 0, passed_over = 0; work < budget && passed_over < kSlices;) {
        if (!cursor_) {
            slice_ = (slice_ + 1) % kSlices;
            ++passed_over;
            if (earliest_[slice_] >= now_ms) continue;
            earliest_[slice_] = kNever;
            cursor_ = slice_;
        }
        const std::uint64_t next = scan(*cursor_, [&](const Entry& entry) {
            ++work;
            const Expiry expiry = sooner(entry.expiry(), entry.first_field_expiry());
            if (!expiry) return;
            const std::uint64_t key_hash = hash(entry.key());
            if (key_hash % kSlices != slice_) return;
            *expiry < now_ms ? expired.push_back(entry.key()) : lower_bound(*expiry, key_hash);
        });
        cursor_ = next != 0 && next % kSlices == slice_ ? std::optional(next) : std::nullopt;
    }
}

bool KeyTable::peek_at_expired(std::int64_t now_ms, std::size_t budget) {
    const std::pair start = {slice_, cursor_};
    std::vector<Bytes> expired;
    find_expired(now_ms, budget, expired);
    if (expired.empty()) return false;
    for (const Bytes key : expired) lower_bound(now_ms - 1, hash(key));
    // The slice where it stopped has been marked as searched, and has not been.
    if (cursor_) lower_bound(now_ms - 1, slice_);
    std::tie(slice_, cursor_) = start;
    return true;
}

}  // namespace larder::engine
