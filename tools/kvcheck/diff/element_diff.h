// What differs inside one key.
#pragma once

#include "tools/files/spill.h"

namespace larder::tools {

std::uint64_t digest_of(const format::Element& item, std::uint64_t seed);

// The items of one key, from one offset to another.
struct SpilledValue {
    Spill& spill;
    std::uint64_t start;
    std::uint64_t end;
};

// One of `from` and `to` is null for an element that was added or removed.
struct ElementChange {
    const format::Element* from;
    const format::Element* to;
    // In a list: its place in the old one if it was removed, and in the new one if it was added.
    std::optional<std::uint64_t> index{};
};

using ChangeVisitor = FunctionRef<void(const ElementChange&)>;

// Matches items by their members. It holds 16 bytes for each of `from`.
void compare_unordered(const SpilledValue& from, const SpilledValue& to, std::uint64_t seed,
                       ChangeVisitor visit);

// Gives the fewest removals and insertions, unless that is thousands of both and the list is no
// queue; then it replaces all between the parts that are the same at either end.
void compare_lists(const SpilledValue& from, const SpilledValue& to, std::uint64_t seed,
                   ChangeVisitor visit);

}  // namespace larder::tools
