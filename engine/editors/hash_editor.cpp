#include "engine/editors/hash_editor.h"

namespace larder::engine {

bool HashEditor::put(Bytes field, Bytes value) {
    const Hash& hash = existing_or_new();
    const Hash::Place place = hash.find(field);
    if (hash.outgrown_by(place, value, context().limits)) record_expansion(hash.compact()->image());
    change({.kind =
                place.found ? ValueChange::Kind::element_changed : ValueChange::Kind::element_added,
            .member = field,
            .old_value = place.value.view()})
        .put(place, value, context());
    return !place.found;
}

bool HashEditor::remove(Bytes field) {
    if (get() == nullptr) return false;
    const Hash::Place place = get()->find(field);
    if (!place.found) return false;
    change({.kind = ValueChange::Kind::element_removed,
            .index = place.index,
            .member = field,
            .old_value = place.value.view()})
        .erase(place);
    remove_if_empty();
    return true;
}

}  // namespace larder::engine
