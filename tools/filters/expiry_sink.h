#pragma once

#include <vector>

#include "format/keys/key_stream.h"

namespace larder::tools {

// Counts the keys whose time has passed. With `drops_expiry`, it takes every expiry off instead.
class ExpirySink final : public format::KeySink {
public:
    ExpirySink(format::KeySink& next, bool drops_expiry, std::int64_t now_ms)
        : next_(next), drops_expiry_(drops_expiry), now_ms_(now_ms) {}

    std::uint64_t expired_count() const { return expired_count_; }

    void expect(const format::KeyCounts& counts) override { next_.expect(counts); }

    void accept(std::span<const format::Piece> pieces) override {
        if (drops_expiry_) {
            for (const format::Piece& piece : pieces) pass_on_without_expiry(piece);
            return;
        }
        for (const format::Piece& piece : pieces) {
            if (piece.is_last && piece.expires_at_ms.value_or(now_ms_) < now_ms_) ++expired_count_;
        }
        next_.accept(pieces);
    }

private:
    void pass_on_without_expiry(format::Piece piece) {
        piece.expires_at_ms.reset();
        if (piece.has_field_expiries()) {
            fields_.assign(piece.elements.begin(), piece.elements.end());
            for (format::Element& field : fields_) field.expires_at_ms = format::Element::kNever;
            piece.elements = fields_;
        }
        piece.may_have_field_expiries = false;
        next_.accept({&piece, 1});
    }

    format::KeySink& next_;
    bool drops_expiry_;
    std::int64_t now_ms_;
    std::uint64_t expired_count_ = 0;
    std::vector<format::Element> fields_;
};

}  // namespace larder::tools
