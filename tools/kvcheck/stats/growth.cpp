#include "tools/kvcheck/stats/growth.h"

#include <unordered_map>

#include "tools/filters/filtered_sink.h"
#include "tools/filters/hash_search.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {

using format::Piece;

GrowthFinder::GrowthFinder(Source& old, const KeyFilter& filter, Server server, std::size_t top)
    : old_(old),
      filter_(filter),
      server_(server),
      seed_(persistence::system_env().random()),
      grown_(top),
      shrunk_(top),
      growth_{.since = &old.report()} {}

bool GrowthFinder::for_each_old(FunctionRef<void(const Piece&, const Totals&)> visit) {
    KeyMeter meter(server_, old_.report());
    EachPiece sink([&](const Piece& piece) {
        meter.add(piece);
        if (piece.is_last) visit(piece, meter.totals());
    });
    FilteredSink filtered(filter_, sink);
    return old_.stream(filtered);
}

std::uint64_t GrowthFinder::hash_of(DbIndex db, Bytes key) const {
    return format::hash_of_key(db, key, seed_).low;
}

GrowthFinder::OldKey* GrowthFinder::find(const Piece& piece) {
    const std::optional<std::size_t> at = find_by_hash(old_keys_, hash_of(piece.db, piece.key));
    return at ? &old_keys_[*at] : nullptr;
}

bool GrowthFinder::read_old() {
    const bool is_sound = for_each_old([this](const Piece& last, const Totals& size) {
        old_keys_.push_back({hash_of(last.db, last.key), size.memory & ~0ULL >> 1, false});
        growth_.all.before += size;
        growth_.types[static_cast<std::size_t>(last.type)].before += size;
        prefixes_.add(last.key, {.before = size});
    });
    std::ranges::sort(old_keys_, {}, &OldKey::hash);
    return is_sound;
}

void GrowthFinder::add_new(const Piece& last, const Totals& size) {
    growth_.all.after += size;
    growth_.types[static_cast<std::size_t>(last.type)].after += size;
    prefixes_.add(last.key, {.after = size});
    OldKey* old = find(last);
    if (old != nullptr) old->is_still_there = true;
    if (old == nullptr) ++growth_.keys_added;
    rank(last, {{.memory = old == nullptr ? 0 : old->memory}, size});
}

void GrowthFinder::rank(const Piece& last, const Change& size) {
    if (size.memory() == 0) return;
    (size.memory() > 0 ? grown_ : shrunk_)
        .consider(static_cast<std::uint64_t>(std::abs(size.memory())), [&] {
            return KeyChange{last.db, std::string(last.key), last.type, size};
        });
}

// Only now are the names of the keys that are gone to be had, and the rest of the old sizes.
bool GrowthFinder::finish() {
    std::unordered_map<std::uint64_t, Totals> old_sizes;
    const auto want = [&](const KeyChange& key) { old_sizes[hash_of(key.db, key.key)]; };
    grown_.for_each(want);
    shrunk_.for_each(want);
    const bool is_sound = for_each_old([&](const Piece& last, const Totals& size) {
        const OldKey* old = find(last);
        if (old != nullptr && !old->is_still_there) {
            ++growth_.keys_removed;
            rank(last, {.before = size});
        } else if (const auto wanted = old_sizes.find(hash_of(last.db, last.key));
                   wanted != old_sizes.end()) {
            wanted->second = size;
        }
    });
    const auto fill_in = [&](KeyChange& key) {
        if (key.size.after.keys > 0) key.size.before = old_sizes.at(hash_of(key.db, key.key));
    };
    grown_.for_each(fill_in);
    shrunk_.for_each(fill_in);
    growth_.grown = grown_.take();
    growth_.shrunk = shrunk_.take();
    return is_sound;
}

}  // namespace larder::tools
