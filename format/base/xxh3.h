#pragma once

#include <cstdint>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::format {

// XXH3, for checksums and for table hashing.
std::uint64_t xxh3(Bytes bytes, std::uint64_t seed);
// The same for bytes that come in slices, of which an empty one is the last.
std::uint64_t xxh3_of_slices(FunctionRef<Bytes()> next_slice, std::uint64_t seed);

struct Hash128 {
    std::uint64_t low;
    std::uint64_t high;
};

Hash128 xxh3_128(Bytes bytes, std::uint64_t seed);

}  // namespace larder::format
