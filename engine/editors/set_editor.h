#pragma once

#include "engine/editors/editor.h"
#include "engine/types/set.h"

namespace larder::engine {

class SetEditor : public Editor<Set> {
public:
    using Editor::Editor;

    // Each returns whether it changed the set.
    bool add(Bytes member);
    bool remove(Bytes member);
};

}  // namespace larder::engine
