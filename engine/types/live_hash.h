#pragma once

#include <limits>

#include "engine/types/hash.h"

namespace larder::engine {

// A hash as readers see it: without the fields that have expired, and are still to be reclaimed.
class LiveHash {
public:
    // For a hash in which nothing expires.
    static constexpr std::int64_t kBeforeAll = std::numeric_limits<std::int64_t>::min();

    // `hash` is null for a missing key.
    LiveHash(const Hash* hash, std::int64_t now_ms) : hash_(hash), now_ms_(now_ms) {}

    const Hash* get() const { return hash_; }
    bool has_passed(std::int64_t expiry) const {
        return expiry != Hash::kNever && expiry < now_ms_;
    }

    std::size_t size() const {
        if (hash_ == nullptr) return 0;
        std::size_t size = hash_->size();
        hash_->walk_expiring([&](const Hash::Field& field) {
            if (has_passed(field.expiry())) --size;
            return has_passed(field.expiry());
        });
        return size;
    }

    Hash::Place find(Bytes field) const {
        Hash::Place place = hash_ == nullptr ? Hash::Place{.field = field} : hash_->find(field);
        if (has_passed(place.expiry)) place = {.field = field};
        return place;
    }

    template <typename Visit>
    void for_each(Visit visit) const {
        if (hash_ == nullptr) return;
        hash_->for_each([&](const format::Element& field) {
            if (!has_passed(field.expires_at_ms)) visit(field);
        });
    }

    // The hash must have expanded, and have a live field.
    const Hash::Field& random_field(Random& random) const {
        for (;;) {
            const Hash::Field& field = hash_->random_field(random);
            if (!has_passed(field.expiry())) return field;
        }
    }

private:
    const Hash* hash_;
    std::int64_t now_ms_;
};

}  // namespace larder::engine
