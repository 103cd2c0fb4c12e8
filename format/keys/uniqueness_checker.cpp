#include "format/keys/uniqueness_checker.h"

#include <utility>

#include "format/base/prefetch.h"

namespace larder::format {

void UniquenessChecker::FingerprintSet::reset(std::uint64_t expected_size) {
    shards_.resize(expected_size > 0 && expected_size < 4096 ? 1 : 256);
    for (Shard& shard : shards_) {
        shard.slots.assign(16 + expected_size / shards_.size() * 3 / 2, 0);
        shard.size = 0;
    }
}

void UniquenessChecker::FingerprintSet::prefetch(Hash128 hash) const {
    const Shard& shard = shards_[hash.high & (shards_.size() - 1)];
    __builtin_prefetch(&shard.slots[shard.home_of(hash.low)]);
}

bool UniquenessChecker::FingerprintSet::insert(Hash128 hash) {
    Shard& shard = shards_[hash.high & (shards_.size() - 1)];
    if (shard.size * 5 >= shard.slots.size() * 4) shard.grow();
    return shard.insert(hash.low == 0 ? 1 : hash.low);
}

std::size_t UniquenessChecker::FingerprintSet::Shard::home_of(std::uint64_t fingerprint) const {
    return (fingerprint >> 32) * slots.size() >> 32;
}

bool UniquenessChecker::FingerprintSet::Shard::insert(std::uint64_t fingerprint) {
    std::size_t at = home_of(fingerprint);
    for (; slots[at] != 0; at = at + 1 == slots.size() ? 0 : at + 1) {
        if (slots[at] == fingerprint) return false;
    }
    slots[at] = fingerprint;
    ++size;
    return true;
}

void UniquenessChecker::FingerprintSet::Shard::grow() {
    const auto old_slots = std::exchange(slots, std::vector<std::uint64_t>(slots.size() * 3 / 2));
    size = 0;
    for (const std::uint64_t fingerprint : old_slots) {
        if (fingerprint != 0) insert(fingerprint);
    }
}

void UniquenessChecker::expect(const KeyCounts& counts) {
    keys_.reset(total_of(counts));
    if (next_ != nullptr) next_->expect(counts);
}

void UniquenessChecker::accept(std::span<const Piece> pieces) {
    if (!keys_.is_ready()) keys_.reset(0);
    const auto prepare = [this](const Piece& piece) {
        if (!piece.is_first()) return Hash128{};
        // Not through the seed: for short keys, XXH3 lets a change there cancel one in the key.
        Hash128 hash = xxh3_128(piece.key, seed_);
        hash.low += piece.db;
        keys_.prefetch(hash);
        return hash;
    };
    for_each_prefetched(pieces, prepare, [this](const Piece& piece, Hash128 hash) {
        if (piece.is_first() && !keys_.insert(hash)) throw repeated_key(piece);
        if (piece.is_last) ++key_count_;
        if (piece.type == Type::stream) return check_parts(piece);
        if (!piece.elements.empty() && !traits_of(piece.type).is_sequence) check_members(piece);
    });
    if (next_ != nullptr) next_->accept(pieces);
}

void UniquenessChecker::check_parts(const Piece& piece) {
    if (piece.is_first()) parts_ = {};
    for (const Element& part : piece.elements) parts_.check(part.member, part.value);
}

void UniquenessChecker::check_members(const Piece& piece) {
    if (piece.is_first()) members_.reset(piece.is_last ? piece.count : piece.size_hint);
    const auto prepare = [this](const Element& element) {
        const Hash128 hash = xxh3_128(element.member, seed_);
        members_.prefetch(hash);
        return hash;
    };
    for_each_prefetched(piece.elements, prepare, [&](const Element& element, Hash128 hash) {
        if (!members_.insert(hash)) throw repeated_member(piece, element.member);
    });
}

}  // namespace larder::format
