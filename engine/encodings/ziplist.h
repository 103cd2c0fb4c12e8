#pragma once

#include <initializer_list>

#include "engine/memory/blob.h"
#include "format/compact/ziplist.h"

namespace larder::engine {

// A sequence of strings and integers in one block.
class Ziplist {
public:
    // `image` must be valid.
    explicit Ziplist(Heap& heap, Bytes image = format::kEmptyZiplist) : blob_(heap, image) {}

    format::ZiplistView view() const { return format::ZiplistView(blob_.view()); }
    Bytes image() const { return blob_.view(); }
    std::size_t memory_used() const { return blob_.capacity(); }
    void relocate(Relocation& relocation) { blob_.relocate(relocation); }

    // Whether the layout's 32-bit offsets are sure to hold that many more bytes, whatever limits
    // the user has set.
    bool has_room_for(std::size_t bytes) const { return blob_.size() + bytes < 1U << 30; }

    // At `offset`, drops some entries and puts `items` there. They must not point into the list.
    void splice(std::size_t offset, std::size_t drop_count, std::initializer_list<Bytes> items) {
        const format::ZiplistSplice splice(view(), offset, drop_count, items);
        if (splice.new_size() > blob_.size()) blob_.resize(splice.new_size());
        splice.apply(blob_.data());
        if (splice.new_size() < blob_.size()) blob_.resize(splice.new_size());
    }

private:
    Blob blob_;
};

}  // namespace larder::engine
