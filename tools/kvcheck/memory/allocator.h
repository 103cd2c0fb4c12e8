#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace larder::tools {

// The sizes that jemalloc gives out, and those of a server's strings.
struct Allocator {
    // The least step between sizes: 16 in Debian's jemalloc, and 8 in the servers' own.
    std::uint64_t quantum;

    // There are four sizes to each doubling.
    std::uint64_t round(std::uint64_t size) const {
        if (size <= 8) return 8;
        const std::uint64_t step = std::max(quantum, std::bit_floor(size - 1) / 4);
        return (size + step - 1) / step * step;
    }

    // With its header and its zero byte. Only a string that is never changed has the shortest
    // header.
    static std::uint64_t string_size(std::uint64_t length, bool can_be_tiny = true) {
        const bool is_tiny = can_be_tiny && length > 0 && length < 32;
        return (is_tiny ? 1 : length < 256 ? 3 : length < 65536 ? 5 : 9) + length + 1;
    }
};

}  // namespace larder::tools
