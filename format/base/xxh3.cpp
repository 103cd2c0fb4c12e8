#include "format/base/xxh3.h"

// Compiled in, so that hashing a short key is one direct call.
#define XXH_INLINE_ALL
#include <xxhash.h>

namespace larder::format {

std::uint64_t xxh3(Bytes bytes, std::uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

Hash128 xxh3_128(Bytes bytes, std::uint64_t seed) {
    const XXH128_hash_t hash = XXH3_128bits_withSeed(bytes.data(), bytes.size(), seed);
    return {hash.low64, hash.high64};
}

}  // namespace larder::format
