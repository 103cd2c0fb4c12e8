// How a reader hands over a string that is too large to hold in memory.
#pragma once

#include <memory>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr std::size_t kLargeStringSize = 8 << 20;

// It is written in slices, and then read in place.
class LargeString {
public:
    virtual ~LargeString() = default;

    virtual void append(Bytes slice) = 0;
    // The view lasts as long as this does.
    virtual Bytes finish() = 0;
};

// A reader that is given none keeps every string in memory. Any thread may call it.
using MakeLargeString = std::unique_ptr<LargeString> (*)();

}  // namespace larder::format
