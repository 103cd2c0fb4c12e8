#include "format/keys/uniqueness_checker.h"

#include "format/base/prefetch.h"

namespace larder::format {

void UniquenessChecker::expect(const KeyCounts& counts) {
    if (scope_ == Scope::everything) keys_.reset(total_of(counts));
    if (next_ != nullptr) next_->expect(counts);
}

void UniquenessChecker::accept(std::span<const Piece> pieces) {
    if (scope_ == Scope::everything) {
        check_keys_and_values(pieces);
    } else {
        for (const Piece& piece : pieces) check_value(piece);
    }
    if (next_ != nullptr) next_->accept(pieces);
}

void UniquenessChecker::check_keys_and_values(std::span<const Piece> pieces) {
    if (!keys_.is_ready()) keys_.reset(0);
    const auto prepare = [this](const Piece& piece) {
        if (!piece.is_first()) return Hash128{};
        const Hash128 hash = hash_of_key(piece.db, piece.key, seed_);
        keys_.prefetch(hash);
        return hash;
    };
    for_each_prefetched(pieces, prepare, [this](const Piece& piece, Hash128 hash) {
        if (piece.is_first() && !keys_.insert(hash)) throw repeated_key(piece);
        check_value(piece);
    });
}

void UniquenessChecker::check_value(const Piece& piece) {
    if (piece.is_last) ++key_count_;
    if (piece.type == Type::stream) return check_parts(piece);
    if (piece.elements.empty() || traits_of(piece.type).is_sequence) return;
    if (scope_ == Scope::everything || piece.is_whole()) check_members(piece);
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
