#pragma once

#include <cstdint>

#include "format/keys/key_stream.h"

namespace larder::engine {

// One step of a change within a value, with the state that it does away with. That is enough to
// undo the step, and for a running snapshot to save what was there.
struct ValueChange {
    enum class Kind : std::uint8_t {
        // The value was compact, and `old_value` was its image.
        expanded,
        // The value lacked `member`. A list gains an item at `index`.
        element_added,
        // `member` had `old_value` or `old_score`. A string, or a stream's last node, was
        // `old_size` long, and had `old_value` at `index`. With no member, an array's next
        // insertion was to go to `index`.
        element_changed,
        // The same, and the element stood at `index`. A list's item is in `member`.
        element_removed,
    };

    Kind kind = Kind::element_changed;
    std::size_t index = 0;
    std::size_t old_size = 0;
    Bytes member{};
    Bytes old_value{};
    double old_score = 0;
    std::int64_t old_expiry = format::Element::kNever;  // Of a hash's field.
};

}  // namespace larder::engine
