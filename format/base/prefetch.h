#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

namespace larder {

// Starts to fetch the cache line at `address`, which need not be valid.
inline void prefetch_line(const void* address) {
    __builtin_prefetch(address);
    // GCC takes a loop or a function that only prefetches to do nothing, and drops it.
    asm volatile("");
}

// Calls `use(item, prepare(item))` for each item in order, with `prepare` running some items
// ahead. When it hashes and prefetches, the cache misses of many table lookups overlap.
template <typename T, typename Prepare, typename Use>
void for_each_prefetched(std::span<const T> items, Prepare prepare, Use use) {
    constexpr std::size_t kLead = 16;
    std::array<decltype(prepare(items[0])), kLead> prepared{};
    for (std::size_t i = 0; i < std::min(kLead, items.size()); ++i) prepared[i] = prepare(items[i]);
    for (std::size_t i = 0; i < items.size(); ++i) {
        const auto current = prepared[i % kLead];
        if (i + kLead < items.size()) prepared[i % kLead] = prepare(items[i + kLead]);
        use(items[i], current);
    }
}

}  // namespace larder
