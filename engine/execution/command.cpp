#include "engine/execution/command.h"

#include <algorithm>

#include "format/base/number.h"

namespace larder::engine {

std::vector<Bytes> keys_of(const Command& command, Words words) {
    const KeyPositions at = command.keys;
    const std::int64_t size = std::ssize(words);
    std::vector<Bytes> keys;
    const auto take = [&](std::int64_t first, std::int64_t last, std::int64_t step) {
        for (std::int64_t i = first; i <= last && i < size; i += step) {
            keys.push_back(words[static_cast<std::size_t>(i)]);
        }
    };
    if (at.first > 0) take(at.first, at.last < 0 ? size + at.last : at.last, at.step);
    if (at.count_at > 0) {
        const auto count = format::parse_integer(words[static_cast<std::size_t>(at.count_at)]);
        take(at.count_at + 1,
             at.count_at + std::clamp<std::int64_t>(count.value_or(0), 0, size) * at.step, at.step);
    }
    if (at.add_more != nullptr) at.add_more(words, keys);
    return keys;
}

}  // namespace larder::engine
