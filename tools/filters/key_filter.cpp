#include "tools/filters/key_filter.h"

#include <fmt/core.h>

#include <boost/crc.hpp>

#include "format/base/number.h"
#include "tools/common/program.h"

#include <algorithm>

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

bool NameFilter::keeps(Bytes name) const {
    const auto matches = [name](format::Glob& glob) { return glob.matches(name); };
    const auto is_found = [name](const TextPattern& regex) { return regex.find(name).has_value(); };
    return (!picks() || exact.contains(name) || std::ranges::any_of(globs, matches) ||
            std::ranges::any_of(regexes, is_found)) &&
           std::ranges::none_of(excluded, matches);
}

bool ExpiryFilter::keeps(std::optional<std::int64_t> expires_at_ms) const {
    if (keeps_all()) return true;
    if (!expires_at_ms) return persistent;
    return has_window() && (!after_ms || *expires_at_ms > *after_ms) &&
           (!before_ms || *expires_at_ms < *before_ms);
}

bool KeyFilter::keeps_name(Bytes key) const {
    return names.keeps(key) && (!slots || slots->test(slot_of(key)));
}

bool KeyFilter::keeps(const format::Piece& piece) const {
    return (!db || *db == piece.db) && (!type || *type == name_of(piece.type)) &&
           (!live_at_ms || !piece.expires_at_ms || *piece.expires_at_ms >= *live_at_ms) &&
           expiry.keeps(piece.expires_at_ms) && keeps_name(piece.key) &&
           is_chosen(piece.db, piece.key);
}

}  // namespace larder::tools
