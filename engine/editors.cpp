#include "engine/editors.h"

namespace larder::engine {

using Kind = Change::Kind;

template <typename T>
const T& Editor<T>::existing_or_new() {
    if (get() == nullptr) {
        Heap& heap = *context().heap;
        barrier_.replace(key_, Entry::make(heap, key_.name(), T(heap)));
        is_new_ = true;
    }
    return *get();
}

template <typename T>
T& Editor<T>::change(Change change) {
    change.db = key_.db();
    change.entry = WriteBarrier::mutable_entry(key_);
    // A key that this editor made has no old state to keep: undoing its creation is enough.
    if (!is_new_) barrier_.record(key_, change);
    if (event_ != nullptr) barrier_.raise(key_, std::exchange(event_, nullptr));
    return change.entry->template as<T>();
}

template <typename T>
void Editor<T>::record_expansion(Bytes image) {
    change({.kind = Kind::expanded, .old_value = image});
}

template <typename T>
void Editor<T>::remove_if_empty() {
    if (size() == 0) barrier_.remove(key_, "del");
}

template class Editor<Set>;
template class Editor<Hash>;
template class Editor<SortedSet>;
template class Editor<List>;

bool SetEditor::add(Bytes member) {
    const Set& set = existing_or_new();
    const Set::Place place = set.find(member);
    if (place.found) return false;
    if (set.outgrown_by(place, context().limits)) record_expansion(set.compact()->image());
    change({.kind = Kind::element_added, .member = member}).insert(place, context());
    return true;
}

bool SetEditor::remove(Bytes member) {
    if (get() == nullptr) return false;
    const Set::Place place = get()->find(member);
    if (!place.found) return false;
    change({.kind = Kind::element_removed, .member = member}).erase(place);
    remove_if_empty();
    return true;
}

bool HashEditor::put(Bytes field, Bytes value) {
    const Hash& hash = existing_or_new();
    const Hash::Place place = hash.find(field);
    if (hash.outgrown_by(place, value, context().limits)) record_expansion(hash.compact()->image());
    change({.kind = place.found ? Kind::element_changed : Kind::element_added,
            .member = field,
            .old_value = place.value.view()})
        .put(place, value, context());
    return !place.found;
}

bool HashEditor::remove(Bytes field) {
    if (get() == nullptr) return false;
    const Hash::Place place = get()->find(field);
    if (!place.found) return false;
    change({.kind = Kind::element_removed,
            .index = place.index,
            .member = field,
            .old_value = place.value.view()})
        .erase(place);
    remove_if_empty();
    return true;
}

SortedSet::Place SortedSetEditor::find(Bytes member) const {
    return get() == nullptr ? SortedSet::Place{.member = member} : get()->find(member);
}

void SortedSetEditor::put(const SortedSet::Place& place, double score) {
    const SortedSet& set = existing_or_new();
    if (set.outgrown_by(place, context().limits)) record_expansion(set.compact()->image());
    change({.kind = place.found ? Kind::element_changed : Kind::element_added,
            .member = place.member,
            .old_score = place.score})
        .put(place, score, context());
}

bool SortedSetEditor::remove(Bytes member) {
    const SortedSet::Place place = find(member);
    if (!place.found) return false;
    change({.kind = Kind::element_removed, .member = member, .old_score = place.score})
        .erase(place);
    remove_if_empty();
    return true;
}

void ListEditor::push(End end, Bytes item) {
    const std::size_t size = existing_or_new().size();
    const std::size_t index = end == End::left ? 0 : size;
    change({.kind = Kind::element_added, .index = index})
        .insert(index, item, context().limits.list_max_ziplist_bytes);
}

void ListEditor::pop(End end, FunctionRef<void(Bytes)> use) {
    const std::size_t index = end == End::left ? 0 : size() - 1;
    const format::Item item = get()->at(index);
    use(item.view());
    change({.kind = Kind::element_removed, .index = index, .member = item.view()})
        .erase(index, 1, context().limits.list_max_ziplist_bytes);
    remove_if_empty();
}

}  // namespace larder::engine
