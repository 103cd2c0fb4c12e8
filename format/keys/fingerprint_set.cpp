#include "format/keys/fingerprint_set.h"

#include <algorithm>
#include <utility>

namespace larder::format {

void FingerprintSet::reset(std::uint64_t expected_size) {
    shards_.resize(expected_size > 0 && expected_size < 4096 ? 1 : 256);
    for (Shard& shard : shards_) {
        shard.slots.assign(16 + expected_size / shards_.size() * 3 / 2, 0);
        shard.size = 0;
    }
}

void FingerprintSet::Shard::grow() {
    // Long strides spare most of the moving, while all the shards together are still small.
    constexpr std::size_t kSmall = 2048;
    const std::size_t count = std::max(slots.size() * 3 / 2, std::min(slots.size() * 4, kSmall));
    const auto old_slots = std::exchange(slots, std::vector<std::uint64_t>(count));
    size = 0;
    for (const std::uint64_t fingerprint : old_slots) {
        if (fingerprint != 0) insert(fingerprint);
    }
}

}  // namespace larder::format
