#pragma once

#include <cstdint>

namespace larder::tools {

// Of one key, or of many.
struct Totals {
    std::uint64_t keys = 0;
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;   // Of the data itself.
    std::uint64_t memory = 0;  // An estimate of what a server needs for it.

    Totals& operator+=(const Totals& other) {
        keys += other.keys;
        elements += other.elements;
        bytes += other.bytes;
        memory += other.memory;
        return *this;
    }
};

}  // namespace larder::tools
