#pragma once

#include <cstdint>

#include "tools/files/spill.h"
#include "tools/kvcheck/diff/item_reader.h"

namespace larder::tools {

// A hash of a key's name, type, expiry and contents, whatever its encoding.
class KeyDigest {
public:
    explicit KeyDigest(std::uint64_t seed) : seed_(seed) {}

    // Starts afresh at each key. Its items are added to `copy`, unless that is null.
    void add(const format::Piece& piece, Spill* copy = nullptr);
    std::uint64_t value() const { return sum_; }

private:
    std::uint64_t seed_;
    std::uint64_t sum_ = 0;
    ItemReader items_;
};

}  // namespace larder::tools
