#pragma once

#include <cstdint>

#include "engine/memory/blob.h"
#include "format/compact/intset.h"

namespace larder::engine {

// Sorted integers in one block, all as wide as the widest that it has ever held.
class Intset {
public:
    // `image` must be valid.
    explicit Intset(Heap& heap, Bytes image = format::kEmptyIntset) : blob_(heap, image) {}

    format::IntsetView view() const { return format::IntsetView(blob_.view()); }
    Bytes image() const { return blob_.view(); }
    std::size_t memory_used() const { return blob_.capacity(); }
    void relocate(Relocation& relocation) { blob_.relocate(relocation); }

    // `index` is where view().find() placed the absent `value`.
    void insert(std::size_t index, std::int64_t value) {
        blob_.resize(view().bytes_with(value));
        format::intset_insert(blob_.data(), index, value);
    }

    void erase(std::size_t index) {
        format::intset_erase(blob_.data(), index);
        blob_.resize(blob_.size() - view().width());
    }

private:
    Blob blob_;
};

}  // namespace larder::engine
