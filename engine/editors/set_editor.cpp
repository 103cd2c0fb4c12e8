#include "engine/editors/set_editor.h"

namespace larder::engine {

bool SetEditor::add(Bytes member) {
    const Set& set = existing_or_new();
    const Set::Place place = set.find(member);
    if (place.found) return false;
    if (set.outgrown_by(place, context().limits)) record_expansion(set.compact()->image());
    change({.kind = ValueChange::Kind::element_added, .member = member}).insert(place, context());
    return true;
}

bool SetEditor::remove(Bytes member) {
    if (get() == nullptr) return false;
    const Set::Place place = get()->find(member);
    if (!place.found) return false;
    change({.kind = ValueChange::Kind::element_removed, .member = member}).erase(place);
    remove_if_empty();
    return true;
}

}  // namespace larder::engine
