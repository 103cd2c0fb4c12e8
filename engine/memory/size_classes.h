// The sizes of the blocks that pages are cut into. They rise by 4 up to 256, and then by eighths of
// a power of two.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>

namespace larder::engine::size_classes {

inline constexpr std::size_t kLargest = 8192;
inline constexpr std::size_t kEvenCount = 64;

constexpr std::size_t class_of(std::size_t size) {
    // A free block holds a pointer.
    if (size <= kEvenCount * 4) return (std::max(size, sizeof(void*)) - 1) / 4;
    const auto shift = static_cast<std::size_t>(std::bit_width(size - 1)) - 4;
    return kEvenCount + (shift - 5) * 8 + ((size - 1) >> shift) - 8;
}

constexpr std::size_t block_size_of(std::size_t size_class) {
    if (size_class < kEvenCount) return (size_class + 1) * 4;
    const std::size_t step = size_class - kEvenCount;
    return (9 + step % 8) << (5 + step / 8);
}

inline constexpr std::size_t kCount = class_of(kLargest) + 1;

}  // namespace larder::engine::size_classes
