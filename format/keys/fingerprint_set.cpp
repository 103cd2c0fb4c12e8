#include "format/keys/fingerprint_set.h"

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
    const auto old_slots = std::exchange(slots, std::vector<std::uint64_t>(slots.size() * 3 / 2));
    size = 0;
    for (const std::uint64_t fingerprint : old_slots) {
        if (fingerprint != 0) insert(fingerprint);
    }
}

}  // namespace larder::format
