#pragma once

#include <cstdint>

namespace larder::tools {

// Of one key, or of many.
struct Totals {
    std::uint64_t keys = 0;
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;   // Of the data itself.
    std::uint64_t memory = 0;  // An estimate of what a server needs for it.

    bool operator==(const Totals&) const = default;

    Totals& operator+=(const Totals& other) {
        keys += other.keys;
        elements += other.elements;
        bytes += other.bytes;
        memory += other.memory;
        return *this;
    }
};

// The same keys at two times.
struct Change {
    Totals before{};
    Totals after{};

    bool operator==(const Change&) const = default;

    Change& operator+=(const Change& other) {
        before += other.before;
        after += other.after;
        return *this;
    }

    std::int64_t of(std::uint64_t Totals::*measure) const {
        return static_cast<std::int64_t>(after.*measure - before.*measure);
    }
    std::int64_t memory() const { return of(&Totals::memory); }
};

}  // namespace larder::tools
