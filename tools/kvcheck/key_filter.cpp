#include "tools/kvcheck/key_filter.h"

#include "engine/glob.h"
#include "tools/common/program.h"

namespace larder::tools {

bool KeyFilter::keeps(const format::Piece& piece) const {
    return (!db || *db == piece.db) && (!type || *type == name_of(piece.type)) &&
           (!live_at_ms || !piece.expires_at_ms || *piece.expires_at_ms >= *live_at_ms) &&
           (!pattern || engine::Glob(*pattern).matches(piece.key));
}

void FilteredSink::accept(std::span<const format::Piece> pieces) {
    DeferredSignals::check();
    std::size_t run_start = 0;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        if (pieces[i].is_first()) {
            keeps_current_ = filter_.keeps(pieces[i]);
            if (keeps_current_) ++kept_count_;
        }
        if (keeps_current_) continue;
        if (run_start < i) next_.accept(pieces.subspan(run_start, i - run_start));
        run_start = i + 1;
    }
    if (run_start < pieces.size()) next_.accept(pieces.subspan(run_start));
}

}  // namespace larder::tools
