#include "tools/kvcheck/diff/key_digest.h"

#include "tools/kvcheck/diff/element_diff.h"

namespace larder::tools {

// A sum, so that order does not count. In a list, each item's place goes into its own digest.
void KeyDigest::add(const format::Piece& piece, Spill* copy) {
    if (piece.is_first()) {
        const format::Element outline = {piece.key, name_of(piece.type),
                                         piece.expires_at_ms ? 1.0 : 0.0,
                                         piece.expires_at_ms.value_or(0)};
        sum_ = digest_of(outline, ~seed_);
    }
    auto place = static_cast<std::int64_t>(piece.position);
    items_.read(piece, [&](format::Element item) {
        if (copy != nullptr) copy->append(item);
        // An item has no expiry, so that field carries its position into the digest.
        if (piece.type == format::Type::list) item.expires_at_ms = place++;
        sum_ += digest_of(item, seed_);
    });
}

}  // namespace larder::tools
