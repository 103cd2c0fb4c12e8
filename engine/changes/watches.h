#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "engine/keyspace/keyspace.h"

namespace larder::engine {

// One session's WATCH, from its first key until EXEC, DISCARD or UNWATCH.
struct Watch {
    bool is_broken = false;
    // The earliest time at which a watched key was due to expire.
    Expiry first_expiry;
    // About how much memory its keys take.
    std::size_t bytes = 0;

    bool has_seen_change(std::int64_t now_ms) const {
        return is_broken || (first_expiry && *first_expiry < now_ms);
    }
};

// Which watches a change to a key breaks. They are held weakly, so a session ends its watch just
// by dropping it, without any lock.
class Watches {
public:
    void add(DbIndex db, Bytes key, const std::shared_ptr<Watch>& watch);

    void key_changed(DbIndex db, Bytes key) {
        if (!by_key_.empty()) key_went(db, key, std::nullopt);
    }
    // The same for a key that has counted as missing since `gone_at`, if that is given. It is then
    // no change to a watch that began later.
    void key_went(DbIndex db, Bytes key, Expiry gone_at);

    // The keys that `table` holds have come to the database, or gone from it.
    void keys_changed(DbIndex db, const Keyspace::Table& table, std::int64_t now_ms);

    // Any key may have changed.
    void break_all();

private:
    using Watchers = std::vector<std::weak_ptr<Watch>>;

    static void break_those_that_saw(Watchers& watchers, Expiry gone_at);
    void forget_ended();

    // No database is here without a watch.
    std::map<DbIndex, std::map<std::string, Watchers, std::less<>>> by_key_;
    std::size_t adds_until_sweep_ = 0;
};

}  // namespace larder::engine
