#pragma once

#include <optional>
#include <string>

#include "engine/changes/change.h"
#include "engine/encodings/dict.h"
#include "engine/encodings/quicklist.h"
#include "engine/encodings/skiplist.h"
#include "engine/keyspace/keyspace_stream.h"

namespace larder::engine {

// One large collection as it was at some moment, read in steps while it goes on changing.
//
// A list is frozen link by link. For the other types, the first change to an element that has not
// been read keeps its old state here. The reading passes over such elements, and gives them last.
class CollectionCapture {
public:
    // What it keeps goes into `heap`.
    CollectionCapture(DbIndex db, Entry& entry, Heap& heap, std::uint64_t hash_seed);
    CollectionCapture(const CollectionCapture&) = delete;
    CollectionCapture& operator=(const CollectionCapture&) = delete;
    ~CollectionCapture();

    // The entry that holds the value now. It must outlive this object.
    Entry& entry() const { return *entry_; }
    void value_moved_to(Entry& entry) { entry_ = &entry; }

    void before_change(const Change& change);

    // Reads about `budget` elements. Returns whether there are more.
    bool read_some(PieceWriter& out, std::size_t budget);

private:
    // One allocation: this header, the member, then a hash's value.
    class OldState {
    public:
        static NodePtr<OldState> make(Heap& heap, const Change& change, bool is_owed);
        static void destroy(Heap& heap, OldState* state);

        Bytes key() const { return {reinterpret_cast<const char*>(this + 1), member_size_}; }
        // It was there, and had not been read.
        bool is_owed() const { return is_owed_; }
        format::Element element() const { return {key(), {key().end(), value_size_}, score_}; }

    private:
        double score_ = 0;
        std::uint32_t member_size_ = 0;
        std::uint32_t value_size_ : 31 = 0;
        bool is_owed_ : 1 = false;
    };

    bool has_changed(Bytes member) const {
        return changed_.size() > 0 && changed_.find(member, changed_.hash(member)) != nullptr;
    }
    bool has_been_read(Bytes member, double score) const;
    void read_list(PieceWriter& out, std::size_t budget);
    void read_table(PieceWriter& out, std::size_t budget);
    void read_sorted_set(PieceWriter& out, std::size_t budget);
    bool read_old_states(PieceWriter& out, std::size_t budget);

    Entry* entry_;
    std::string key_;
    format::Piece description_;
    bool has_begun_ = false;
    bool has_walked_all_ = false;

    Quicklist::Frozen frozen_list_;
    std::uint64_t cursor_ = 0;                            // In a set or a hash.
    std::optional<std::pair<double, std::string>> last_;  // In a sorted set.
    Dict<OldState> changed_;
};

}  // namespace larder::engine
