#pragma once

#include <cstddef>

namespace larder {

// Empties a buffer for reuse. It keeps its memory, unless one huge job made that large.
template <typename Buffer>
void clear_scratch(Buffer& buffer) {
    constexpr std::size_t kBytesWorthKeeping = std::size_t{4} << 20;
    if (buffer.capacity() * sizeof(typename Buffer::value_type) > kBytesWorthKeeping) {
        Buffer().swap(buffer);
    } else {
        buffer.clear();
    }
}

}  // namespace larder
