#pragma once

#include <cstdint>
#include <vector>

#include "format/base/prefetch.h"
#include "format/base/xxh3.h"

namespace larder::format {

// A set of hashes, in 10 to 15 bytes each once it is past 4 MiB.
//
// Open addressing, in shards that grow one at a time so that memory never doubles at once. The
// choice of shard adds eight bits to the 64 that are stored.
class FingerprintSet {
public:
    // Call this first. It empties the set, and takes 0 for an unknown size.
    void reset(std::uint64_t expected_size);
    bool is_ready() const { return !shards_.empty(); }

    void prefetch(Hash128 hash) const {
        const Shard& shard = shards_[shard_of(hash)];
        prefetch_line(&shard.slots[shard.home_of(hash.low)]);
    }

    // Returns whether it is new.
    bool insert(Hash128 hash) {
        Shard& shard = shards_[shard_of(hash)];
        if (shard.size * 5 >= shard.slots.size() * 4) shard.grow();
        return shard.insert(fingerprint_of(hash));
    }

    bool contains(Hash128 hash) const {
        const Shard& shard = shards_[shard_of(hash)];
        return shard.slots[shard.find(fingerprint_of(hash))] != 0;
    }

private:
    struct Shard {
        std::vector<std::uint64_t> slots;  // 0 is a free slot.
        std::size_t size = 0;

        std::size_t home_of(std::uint64_t fingerprint) const {
            return (fingerprint >> 32) * slots.size() >> 32;
        }
        // Where it is, or would go.
        std::size_t find(std::uint64_t fingerprint) const {
            std::size_t at = home_of(fingerprint);
            while (slots[at] != 0 && slots[at] != fingerprint)
                at = at + 1 == slots.size() ? 0 : at + 1;
            return at;
        }
        bool insert(std::uint64_t fingerprint) {
            std::uint64_t& slot = slots[find(fingerprint)];
            if (slot != 0) return false;
            slot = fingerprint;
            ++size;
            return true;
        }
        void grow();
    };

    static std::uint64_t fingerprint_of(Hash128 hash) { return hash.low == 0 ? 1 : hash.low; }
    std::size_t shard_of(Hash128 hash) const { return hash.high & (shards_.size() - 1); }

    std::vector<Shard> shards_;
};

// Not through the seed: for short keys, XXH3 lets a change there cancel one in the key.
inline Hash128 hash_of_key(std::uint64_t db, Bytes key, std::uint64_t seed) {
    Hash128 hash = xxh3_128(key, seed);
    hash.low += db;
    return hash;
}

}  // namespace larder::format
