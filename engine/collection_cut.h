#pragma once

#include <map>
#include <optional>
#include <string>

#include "engine/change.h"
#include "engine/encodings/quicklist.h"
#include "engine/encodings/skiplist.h"
#include "engine/keyspace_stream.h"

namespace larder::engine {

// One large collection as it was at some moment, read in steps while it goes on changing.
//
// A list is frozen link by link. For the other types, the first change to an element that has not
// been read keeps its old state here. The reading passes over such elements, and gives them last.
class CollectionCut {
public:
    CollectionCut(DbIndex db, Entry& entry, std::uint64_t hash_seed);
    CollectionCut(const CollectionCut&) = delete;
    CollectionCut& operator=(const CollectionCut&) = delete;
    ~CollectionCut();

    // The entry that holds the value now. It must outlive this object.
    Entry& entry() const { return *entry_; }
    void value_moved_to(Entry& entry) { entry_ = &entry; }

    void before_change(const Change& change);

    // Reads about `budget` elements. Returns whether there are more.
    bool read_some(PieceCutter& out, std::size_t budget);

private:
    struct OldState {
        bool is_owed;  // It was there, and had not been read.
        std::string value;
        double score;
    };

    bool has_been_read(Bytes member, double score) const;
    void read_list(PieceCutter& out, std::size_t budget);
    void read_table(PieceCutter& out, std::size_t budget);
    void read_sorted_set(PieceCutter& out, std::size_t budget);
    void read_old_states(PieceCutter& out, std::size_t budget);

    Entry* entry_;
    std::uint64_t hash_seed_;
    std::string key_;
    format::Piece description_;
    bool has_begun_ = false;
    bool has_walked_all_ = false;

    Quicklist::Frozen frozen_list_;
    std::uint64_t cursor_ = 0;                            // In a set or a hash.
    std::optional<std::pair<double, std::string>> last_;  // In a sorted set.
    std::map<std::string, OldState, std::less<>> changed_;
};

}  // namespace larder::engine
