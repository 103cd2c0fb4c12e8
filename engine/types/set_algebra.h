// Intersection, union and difference. A null operand is an empty set.
#pragma once

#include <vector>

#include "engine/types/set.h"

namespace larder::engine {

using SetOperands = std::vector<const Set*>;

// Walks the smallest set and probes the others in rising size, until `visit` returns false.
void intersect(SetOperands sets, FunctionRef<bool(const format::Item&)> visit);

Set intersection_of(SetOperands sets, const ValueContext& context);
Set union_of(SetOperands sets, const ValueContext& context);
// The members of the first set that no other has.
Set difference_of(SetOperands sets, const ValueContext& context);

enum class DifferenceMethod : std::uint8_t {
    probe,     // Look each member of the first set up in the others, largest first.
    subtract,  // Copy the first set, then remove each member of the others.
};

// None of the sets is null.
DifferenceMethod cheaper_difference_method(const SetOperands& sets);

}  // namespace larder::engine
