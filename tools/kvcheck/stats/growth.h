// What has grown from one source to another.
#pragma once

#include <array>
#include <deque>
#include <string>
#include <vector>

#include "tools/kvcheck/memory/memory_model.h"
#include "tools/kvcheck/stats/prefix_tree.h"
#include "tools/kvcheck/stats/ranking.h"
#include "tools/sources/source.h"

namespace larder::tools {

struct KeyChange {
    DbIndex db;
    std::string key;
    format::Type type;
    Change size;  // A side that lacks the key has no keys.
};

struct Growth {
    const Report* since = nullptr;
    Change all{};
    std::uint64_t keys_added = 0;
    std::uint64_t keys_removed = 0;
    std::array<Change, format::kTypeCount> types{};
    // By memory, the largest change first.
    std::vector<KeyChange> grown{};
    std::vector<KeyChange> shrunk{};
};

// It holds 16 bytes for each key of the old source, which it reads twice.
class GrowthFinder {
public:
    // `top` is how many keys to list either way.
    GrowthFinder(Source& old, const KeyFilter& filter, Server server, std::size_t top);

    // Call these three in order. The first and the last return false at damage.
    bool read_old();
    void add_new(const format::Piece& last, const Totals& size);
    bool finish();

    const Growth& growth() const { return growth_; }
    PrefixTree& prefixes() { return prefixes_; }

private:
    struct OldKey {
        std::uint64_t hash;
        std::uint64_t memory : 63;
        bool is_still_there : 1;
    };

    bool for_each_old(FunctionRef<void(const format::Piece& last, const Totals& size)> visit);
    std::uint64_t hash_of(DbIndex db, Bytes key) const;
    OldKey* find(const format::Piece& piece);
    void rank(const format::Piece& last, const Change& size);

    Source& old_;
    const KeyFilter& filter_;
    Server server_;
    std::uint64_t seed_;
    std::deque<OldKey> old_keys_;  // In order of hash.
    PrefixTree prefixes_{PrefixTree::Weight::change};
    Ranking<KeyChange> grown_;
    Ranking<KeyChange> shrunk_;
    Growth growth_;
};

}  // namespace larder::tools
