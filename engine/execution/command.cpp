#include "engine/execution/command.h"

#include <algorithm>

#include "format/base/number.h"

namespace larder::engine {

namespace {

// Leaves out those that options name.
void visit_keys_in_place(const KeyPositions& at, Words words, FunctionRef<void(Bytes)> visit) {
    const std::int64_t size = std::ssize(words);
    const auto take = [&](std::int64_t first, std::int64_t last, std::int64_t step) {
        for (std::int64_t i = first; i <= last && i < size; i += step) {
            visit(words[static_cast<std::size_t>(i)]);
        }
    };
    if (at.first > 0) take(at.first, at.last < 0 ? size + at.last : at.last, at.step);
    if (at.count_at > 0) {
        const auto count = format::parse_integer(words[static_cast<std::size_t>(at.count_at)]);
        take(at.count_at + 1,
             at.count_at + std::clamp<std::int64_t>(count.value_or(0), 0, size) * at.step, at.step);
    }
}

}  // namespace

std::vector<Bytes> keys_of(const Command& command, Words words) {
    std::vector<Bytes> keys;
    visit_keys_in_place(command.keys, words, [&](Bytes key) { keys.push_back(key); });
    if (command.keys.add_more != nullptr) command.keys.add_more(words, keys);
    return keys;
}

bool visit_keys_read(const Command& command, Words words, FunctionRef<void(Bytes)> visit) {
    const KeyPositions& at = command.keys;
    if (command.has(kReadsAnyKey) || at.add_more != nullptr || (at.first == 0 && at.count_at == 0))
        return false;
    visit_keys_in_place(at, words, visit);
    return true;
}

}  // namespace larder::engine
