#pragma once

#include <cstddef>

namespace larder::engine {

// Value::dismantle(), for a standard set or map.
template <typename Container>
bool dismantle_some(Container& container, std::size_t& budget) {
    for (; budget > 0 && !container.empty(); --budget) container.erase(container.begin());
    return !container.empty();
}

// The same for a map whose values are large too. `dismantle_value` draws on the same budget.
template <typename Map, typename DismantleValue>
bool dismantle_each(Map& map, std::size_t& budget, DismantleValue dismantle_value) {
    while (budget > 0 && !map.empty() && !dismantle_value(map.begin()->second)) {
        map.erase(map.begin());
        if (budget > 0) --budget;
    }
    return !map.empty();
}

}  // namespace larder::engine
