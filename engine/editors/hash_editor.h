#pragma once

#include "engine/editors/editor.h"
#include "engine/types/hash.h"

namespace larder::engine {

class HashEditor : public Editor<Hash> {
public:
    using Editor::Editor;

    // Returns whether the field is new.
    bool put(Bytes field, Bytes value);
    bool remove(Bytes field);
};

}  // namespace larder::engine
