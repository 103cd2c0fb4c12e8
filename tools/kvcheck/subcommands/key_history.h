#pragma once

#include <map>
#include <unordered_set>

#include "tools/filters/key_filter.h"
#include "tools/sources/source.h"

namespace larder::tools {

// Picks out the records that concern some keys. A flush names none, so this follows which of them
// each database may hold. As a sink, it takes the keys that there were before the first record.
class KeyHistory final : public format::KeySink {
public:
    explicit KeyHistory(const KeyFilter& filter) : filter_(filter) {}

    void accept(std::span<const format::Piece> pieces) override;

    // Call it for every record, in order.
    bool is_hit_by(const Record& record);

private:
    struct Database {
        std::unordered_set<std::uint64_t> keys;  // Hashes of their names.
        bool is_known = true;

        bool may_hold_any() const { return !is_known || !keys.empty(); }
    };

    bool is_hit_by(Words words, DbIndex db);
    bool flush(DbIndex db);
    bool note(DbIndex db, Bytes key, bool exists);
    bool is_wanted(DbIndex db) const { return !filter_.db || *filter_.db == db; }

    const KeyFilter& filter_;
    std::map<DbIndex, Database> databases_;
};

}  // namespace larder::tools
