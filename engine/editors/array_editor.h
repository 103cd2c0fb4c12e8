#pragma once

#include "engine/editors/editor.h"
#include "engine/types/array.h"

namespace larder::engine {

class ArrayEditor : public Editor<Array> {
public:
    using Editor::Editor;

    // `value` must not point into the array.
    void set(std::uint64_t index, Bytes value);
    // Returns how many strings it removed, from `low` to `high` inclusive.
    std::size_t erase(std::uint64_t low, std::uint64_t high);
    // The array must exist.
    void set_next_index(std::uint64_t index);
    // Leaves just `values`, from index 0 on. If there are none, the caller must go on to set one.
    void refill(std::span<const std::string> values);

private:
    std::size_t erase_but_keep_key(std::uint64_t low, std::uint64_t high);
};

}  // namespace larder::engine
