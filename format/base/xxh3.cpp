#include "format/base/xxh3.h"

// Compiled in, so that hashing a short key is one direct call.
#define XXH_INLINE_ALL
#include <xxhash.h>

namespace larder::format {

std::uint64_t xxh3(Bytes bytes, std::uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t xxh3_of_slices(FunctionRef<Bytes()> next_slice, std::uint64_t seed) {
    XXH3_state_t state{};
    XXH3_64bits_reset_withSeed(&state, seed);
    for (Bytes slice; !(slice = next_slice()).empty();)
        XXH3_64bits_update(&state, slice.data(), slice.size());
    return XXH3_64bits_digest(&state);
}

Hash128 xxh3_128(Bytes bytes, std::uint64_t seed) {
    const XXH128_hash_t hash = XXH3_128bits_withSeed(bytes.data(), bytes.size(), seed);
    return {hash.low64, hash.high64};
}

}  // namespace larder::format
