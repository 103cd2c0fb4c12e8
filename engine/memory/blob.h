#pragma once

#include <cstdint>

#include "engine/memory/heap.h"
#include "engine/memory/packed.h"
#include "engine/memory/relocation.h"
#include "format/base/bytes.h"

namespace larder::engine {

// Resizable bytes in a Heap, fewer than 4 GiB, with little room to spare.
class Blob {
public:
    Blob(Heap& heap, Bytes bytes);
    ~Blob();
    Blob(Blob&& other) noexcept;
    Blob& operator=(Blob&& other) noexcept;
    Blob(const Blob&) = delete;
    Blob& operator=(const Blob&) = delete;

    Bytes view() const { return {data_, size_}; }
    std::size_t size() const { return size_; }
    std::size_t capacity() const { return capacity_; }
    char* data() { return data_; }

    // Keeps the bytes that still fit. New bytes are not initialised.
    void resize(std::size_t size);

    void relocate(Relocation& relocation) { data_ = relocation.move_bytes(data(), capacity_); }

private:
    void move_to_block_of(std::size_t capacity);

    PackedPtr<Heap> heap_;
    PackedPtr<char> data_;
    std::uint32_t size_ = 0;
    std::uint32_t capacity_ = 0;
};

}  // namespace larder::engine
