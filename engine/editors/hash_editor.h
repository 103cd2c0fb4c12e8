#pragma once

#include "engine/editors/editor.h"
#include "engine/types/hash.h"

namespace larder::engine {

class HashEditor : public Editor<Hash> {
public:
    using Editor::Editor;

    Hash::Place find(Bytes field) const {
        return get() == nullptr ? Hash::Place{.field = field} : get()->find(field);
    }

    // Returns whether the field is new.
    bool put(Bytes field, Bytes value, std::int64_t expiry = Hash::kNever);
    // `found` is from find(), with no change since.
    void set_expiry(const Hash::Place& found, std::int64_t expiry);
    bool remove(Bytes field);
};

}  // namespace larder::engine
