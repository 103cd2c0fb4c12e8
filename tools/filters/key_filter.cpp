#include "tools/filters/key_filter.h"

#include <fmt/core.h>

#include <boost/crc.hpp>

#include "format/base/number.h"
#include "tools/common/program.h"

namespace larder::tools {

// Only what stands in a key's first braces counts, if anything does.
std::size_t slot_of(Bytes key) {
    const std::size_t open = key.find('{');
    const std::size_t close = key.find('}', open);
    if (close != Bytes::npos && close > open + 1) key = key.substr(open + 1, close - open - 1);
    boost::crc_optimal<16, 0x1021, 0, 0, false, false> xmodem;
    xmodem.process_bytes(key.data(), key.size());
    return xmodem.checksum() % Slots().size();
}

Slots parse_slots(const std::string& text) {
    Slots slots;
    for (std::size_t start = 0; start <= text.size();) {
        Bytes range = Bytes(text).substr(start, text.find_first_of(", ", start) - start);
        start += range.size() + 1;
        if (range.empty() && start > 1 && start <= text.size()) continue;
        const std::size_t dash = range.find('-');
        const std::int64_t first = format::parse_integer(range.substr(0, dash)).value_or(-1);
        const std::int64_t last = format::parse_integer(range.substr(dash + 1)).value_or(-1);
        if (first < 0 || last < first || std::cmp_greater_equal(last, slots.size())) {
            throw UsageError(fmt::format(
                "--slots takes ranges from 0 to 16383, such as 0-5460 or 0-99,7000, not '{}'",
                text));
        }
        for (std::int64_t slot = first; slot <= last; ++slot)
            slots.set(static_cast<std::size_t>(slot));
    }
    return slots;
}

bool KeyFilter::keeps_name(Bytes key) const {
    return (!pattern || pattern->matches(key)) && (!slots || slots->test(slot_of(key)));
}

bool KeyFilter::keeps(const format::Piece& piece) const {
    return (!db || *db == piece.db) && (!type || *type == name_of(piece.type)) &&
           (!live_at_ms || !piece.expires_at_ms || *piece.expires_at_ms >= *live_at_ms) &&
           keeps_name(piece.key);
}

void pass_on_if(std::span<const format::Piece> pieces, format::KeySink& next,
                FunctionRef<bool(const format::Piece&)> keeps) {
    std::size_t run_start = 0;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        if (keeps(pieces[i])) continue;
        if (run_start < i) next.accept(pieces.subspan(run_start, i - run_start));
        run_start = i + 1;
    }
    if (run_start < pieces.size()) next.accept(pieces.subspan(run_start));
}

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
