#pragma once

#include <map>
#include <memory>
#include <vector>

#include "tools/sources/selection.h"

namespace larder::tools {

// What to do about a key, or a library of functions, that comes more than once.
enum class OnConflict : std::uint8_t { refuse, first, last };

// Moves databases to other numbers.
class DbMap {
public:
    // From "3:0", or several of those with commas between. Throws UsageError.
    void add(const std::string& text);

    bool empty() const { return moves_.empty(); }
    DbIndex target_of(DbIndex db) const;
    std::vector<DbIndex> sources_of(DbIndex target) const;
    // Among the databases that go to the same target, lowest first.
    std::size_t rank_of(DbIndex db) const;
    std::size_t rank_count() const;

private:
    std::map<DbIndex, DbIndex> moves_;
};

// The selected keys of one or more sources, as one stream in which no key comes twice.
class Merge {
public:
    Merge(std::vector<std::unique_ptr<Source>> sources, const Selection& selection, DbMap db_map,
          OnConflict on_conflict);

    const std::vector<std::unique_ptr<Source>>& sources() const { return sources_; }
    const Selection& selection() const { return selection_; }
    const DbMap& db_map() const { return db_map_; }
    bool allows_conflicts() const { return on_conflict_ != OnConflict::refuse; }

    // Call this first in order to stream more than once.
    void allow_rereading();
    // Returns whether there are keys to be had.
    bool prepare(LeftOut& left_out);
    // Streams the keys that Larder can hold. Returns their number, or nothing at damage.
    std::optional<std::uint64_t> stream(LeftOut& left_out, format::KeySink& sink);
    // These two are about the keys of the last stream whose time has passed.
    std::uint64_t expired_count() const { return expired_count_; }
    void warn_of_expired() const;

    // Once they have been streamed: what the sources hold besides keys.
    Report besides_keys() const;
    // The earliest time that any of them shows.
    std::int64_t moment() const;
    // Tells of any problems, and returns the exit status.
    int conclude() const;

private:
    std::vector<Source*> sources_by_priority() const;

    std::vector<std::unique_ptr<Source>> sources_;
    const Selection& selection_;
    DbMap db_map_;
    OnConflict on_conflict_;
    std::uint64_t expired_count_ = 0;
};

}  // namespace larder::tools
