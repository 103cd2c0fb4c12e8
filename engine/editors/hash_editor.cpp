#include "engine/editors/hash_editor.h"

namespace larder::engine {

bool HashEditor::put(Bytes field, Bytes value, std::int64_t expiry) {
    const Hash& hash = existing_or_new();
    const Hash::Place place = hash.find(field);
    if (hash.outgrown_by(place, value, expiry, context().limits))
        record_expansion(hash.compact()->image());
    change({.kind =
                place.found ? ValueChange::Kind::element_changed : ValueChange::Kind::element_added,
            .member = field,
            .old_value = place.value.view(),
            .old_expiry = place.expiry})
        .put(place, value, expiry, context());
    if (expiry != Hash::kNever) barrier().note_fields(key());
    return !place.found;
}

void HashEditor::set_expiry(const Hash::Place& found, std::int64_t expiry) {
    put(found.field, std::string(found.value.view()), expiry);
}

bool HashEditor::remove(Bytes field) {
    const Hash::Place place = find(field);
    if (!place.found) return false;
    change({.kind = ValueChange::Kind::element_removed,
            .index = place.index,
            .member = field,
            .old_value = place.value.view(),
            .old_expiry = place.expiry})
        .erase(place);
    remove_if_empty();
    return true;
}

}  // namespace larder::engine
