#pragma once

#include "engine/editors/editor.h"
#include "engine/types/list.h"

namespace larder::engine {

enum class End : std::uint8_t { left, right };

class ListEditor : public Editor<List> {
public:
    using Editor::Editor;

    void push(End end, Bytes item);
    // `item` must not point into the list.
    void insert(std::size_t index, Bytes item);
    void erase(std::size_t first, std::size_t count);
};

}  // namespace larder::engine
