#pragma once

#include <cstdint>
#include <vector>

#include "format/base/xxh3.h"
#include "format/keys/key_stream.h"
#include "format/keys/stream_parts.h"

namespace larder::format {

// Passes a key stream on, but throws Malformed at a repeated key or member. The loader finds
// repeats in its own tables; this is for consumers that keep no data, so it keeps fingerprints.
class UniquenessChecker final : public KeySink {
public:
    // `next` may be null. A random `seed` keeps a chance collision from recurring.
    UniquenessChecker(KeySink* next, std::uint64_t seed) : next_(next), seed_(seed) {}

    std::uint64_t key_count() const { return key_count_; }

    void expect(const KeyCounts& counts) override;
    void accept(std::span<const Piece> pieces) override;

private:
    // Open addressing, in shards that grow one at a time so that memory never doubles at once.
    // The choice of shard adds eight bits to the 64 that are stored.
    class FingerprintSet {
    public:
        // Call this first. It empties the set, and takes 0 for an unknown size.
        void reset(std::uint64_t expected_size);
        bool is_ready() const { return !shards_.empty(); }

        void prefetch(Hash128 hash) const;
        bool insert(Hash128 hash);

    private:
        struct Shard {
            std::vector<std::uint64_t> slots;  // 0 is a free slot.
            std::size_t size = 0;

            std::size_t home_of(std::uint64_t fingerprint) const;
            bool insert(std::uint64_t fingerprint);
            void grow();
        };

        std::vector<Shard> shards_;
    };

    void check_parts(const Piece& piece);
    void check_members(const Piece& piece);

    KeySink* next_;
    std::uint64_t seed_;
    std::uint64_t key_count_ = 0;
    FingerprintSet keys_;
    FingerprintSet members_;
    StreamPartChecker parts_;
};

}  // namespace larder::format
