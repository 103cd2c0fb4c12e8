#pragma once

#include <cstdint>

#include "format/base/bytes.h"

namespace larder::format {

// XXH3, for checksums and for table hashing.
std::uint64_t xxh3(Bytes bytes, std::uint64_t seed);

struct Hash128 {
    std::uint64_t low;
    std::uint64_t high;
};

Hash128 xxh3_128(Bytes bytes, std::uint64_t seed);

}  // namespace larder::format
