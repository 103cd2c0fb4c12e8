#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "engine/keyspace/entry.h"

namespace larder::engine {

// One key that holds a large collection, as it was at some moment. It is written in steps while it
// goes on changing. How that is done is up to the value's type: see CaptureOf in types/value.h.
class CollectionCapture {
public:
    // The entry must not be one block. Whatever the capture keeps goes into `heap`.
    static std::unique_ptr<CollectionCapture> start(DbIndex db, Entry& entry, Heap& heap,
                                                    std::uint64_t hash_seed);

    virtual ~CollectionCapture() = default;
    CollectionCapture(const CollectionCapture&) = delete;
    CollectionCapture& operator=(const CollectionCapture&) = delete;

    // The entry that holds the value now. It must outlive this object.
    Entry& entry() const { return *entry_; }
    void value_moved_to(Entry& entry) { entry_ = &entry; }

    virtual void before_change(const ValueChange& change) = 0;

    // Writes about `budget` elements. Returns whether there are more.
    bool write_some(format::PieceWriter& out, std::size_t budget);

protected:
    CollectionCapture(DbIndex db, Entry& entry);

private:
    virtual bool write_elements(format::PieceWriter& out, std::size_t budget) = 0;

    Entry* entry_;
    std::string key_;
    format::Piece description_;
    bool has_begun_ = false;
};

}  // namespace larder::engine
