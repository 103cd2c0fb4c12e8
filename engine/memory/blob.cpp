#include "engine/memory/blob.h"

#include <algorithm>

namespace larder::engine {

Blob::Blob(Heap& heap, Bytes bytes) : heap_(&heap) {
    move_to_block_of(bytes.size());
    size_ = static_cast<std::uint32_t>(bytes.size());
    format::copy_bytes(data_, bytes);
}

Blob::~Blob() {
    if (data_ != nullptr) heap_->free(data_, capacity_);
}

Blob::Blob(Blob&& other) noexcept : heap_(other.heap_) { *this = std::move(other); }

Blob& Blob::operator=(Blob&& other) noexcept {
    std::swap(heap_, other.heap_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
    return *this;
}

void Blob::resize(std::size_t size) {
    // Growth by a fraction keeps a run of appends linear.
    if (size > capacity_) move_to_block_of(std::max<std::size_t>(size, capacity_ + capacity_ / 16));
    size_ = static_cast<std::uint32_t>(size);
    if (size < capacity_ / 2) move_to_block_of(size);
}

void Blob::move_to_block_of(std::size_t capacity) {
    capacity = Heap::usable_size(std::max<std::size_t>(capacity, 1));
    if (!std::in_range<std::uint32_t>(capacity)) throw std::bad_alloc();
    char* block = static_cast<char*>(heap_->allocate(capacity));
    if (data_ != nullptr) {
        format::copy_bytes(block, view());
        heap_->free(data_, capacity_);
    }
    data_ = block;
    capacity_ = static_cast<std::uint32_t>(capacity);
}

}  // namespace larder::engine
