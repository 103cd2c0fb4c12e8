#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

namespace larder::tools {

// Finds an item among those that are in order of their `hash`.
template <typename Items>
std::optional<std::size_t> find_by_hash(const Items& items, std::uint64_t hash) {
    if (items.empty()) return std::nullopt;
    // Hashes are spread evenly, so the distance between two says about how many lie between.
    const auto size = static_cast<double>(items.size());
    double guess = 0;
    for (int round = 0; round < 4; ++round) {
        const auto there = static_cast<double>(items[static_cast<std::size_t>(guess)].hash);
        guess =
            std::clamp(guess + (static_cast<double>(hash) - there) * 0x1p-64 * size, 0.0, size - 1);
    }
    auto at = static_cast<std::size_t>(guess);
    while (at > 0 && items[at].hash > hash) --at;
    while (at + 1 < items.size() && items[at].hash < hash) ++at;
    return items[at].hash == hash ? std::optional(at) : std::nullopt;
}

}  // namespace larder::tools
