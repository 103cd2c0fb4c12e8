#pragma once

#include <cstdint>

#include "format/keys/fingerprint_set.h"
#include "format/keys/key_stream.h"
#include "format/keys/stream_parts.h"

namespace larder::format {

// Passes a key stream on, but throws Malformed at a repeated key or member. The loader finds
// repeats in its own tables; this is for consumers that keep no data, so it keeps fingerprints.
class UniquenessChecker final : public KeySink {
public:
    enum class Scope : std::uint8_t {
        everything,
        // All that is needed ahead of a Recoder and the loader: a whole piece may be packed into an
        // image, where no table would meet its members.
        whole_pieces,
    };

    // `next` may be null. A random `seed` keeps a chance collision from recurring.
    UniquenessChecker(KeySink* next, std::uint64_t seed, Scope scope = Scope::everything)
        : next_(next), seed_(seed), scope_(scope) {}

    std::uint64_t key_count() const { return key_count_; }

    void expect(const KeyCounts& counts) override;
    void accept(std::span<const Piece> pieces) override;

private:
    void check_keys_and_values(std::span<const Piece> pieces);
    void check_value(const Piece& piece);
    void check_parts(const Piece& piece);
    void check_members(const Piece& piece);

    KeySink* next_;
    std::uint64_t seed_;
    Scope scope_;
    std::uint64_t key_count_ = 0;
    FingerprintSet keys_;
    FingerprintSet members_;
    StreamPartChecker parts_;
};

}  // namespace larder::format
