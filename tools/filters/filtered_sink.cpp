#include "tools/filters/filtered_sink.h"

#include "tools/common/program.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {

void FilteredSink::accept(std::span<const format::Piece> pieces) {
    DeferredSignals::check();
    if (filter_.keeps_all()) return next_.accept(pieces);
    const auto may_lose_fields = [this](const format::Piece& piece) {
        return filter_.live_at_ms && piece.may_have_field_expiries && !piece.elements.empty();
    };
    // Those are passed on apart, so nothing may be waiting to go before them.
    if (pieces.size() > 1 && std::ranges::any_of(pieces, may_lose_fields)) {
        for (const format::Piece& piece : pieces) accept({&piece, 1});
        return;
    }
    pass_on_if(pieces, next_, [&](const format::Piece& piece) {
        if (piece.is_first()) keeps_current_ = filter_.keeps(piece);
        has_kept_any_ = has_kept_any_ || keeps_current_;
        if (!keeps_current_ || !may_lose_fields(piece)) return keeps_current_;
        live_fields_.pass_on(piece, filter_.live_at_ms.value(), next_);
        return false;
    });
}

}  // namespace larder::tools
