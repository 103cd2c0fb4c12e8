#pragma once

#include <cstddef>

namespace larder {

template <typename Buffer>
std::size_t bytes_held_by(const Buffer& buffer) {
    return buffer.capacity() * sizeof(typename Buffer::value_type);
}

// Empties a buffer for reuse. It keeps its memory, unless one huge job made that large.
template <typename Buffer>
void clear_scratch(Buffer& buffer) {
    constexpr std::size_t kBytesWorthKeeping = std::size_t{4} << 20;
    if (bytes_held_by(buffer) > kBytesWorthKeeping) {
        Buffer().swap(buffer);
    } else {
        buffer.clear();
    }
}

// Gives up the memory that a buffer keeps only for reuse.
template <typename Buffer>
void trim_scratch(Buffer& buffer) {
    if (buffer.size() < buffer.capacity() / 2) buffer.shrink_to_fit();
}

}  // namespace larder
