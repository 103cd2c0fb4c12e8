#include "engine/editors/editor.h"

namespace larder::engine {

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
    change({.kind = Change::Kind::expanded, .old_value = image});
}

template <typename T>
void Editor<T>::remove_if_empty() {
    if (size() == 0) remove_all();
}

template <typename T>
void Editor<T>::remove_all() {
    if (event_ != nullptr) barrier_.raise(key_, std::exchange(event_, nullptr));
    barrier_.remove(key_, "del");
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
    change({.kind = Change::Kind::element_added, .member = member}).insert(place, context());
    return true;
}

bool SetEditor::remove(Bytes member) {
    if (get() == nullptr) return false;
    const Set::Place place = get()->find(member);
    if (!place.found) return false;
    change({.kind = Change::Kind::element_removed, .member = member}).erase(place);
    remove_if_empty();
    return true;
}

bool HashEditor::put(Bytes field, Bytes value) {
    const Hash& hash = existing_or_new();
    const Hash::Place place = hash.find(field);
    if (hash.outgrown_by(place, value, context().limits)) record_expansion(hash.compact()->image());
    change({.kind = place.found ? Change::Kind::element_changed : Change::Kind::element_added,
            .member = field,
            .old_value = place.value.view()})
        .put(place, value, context());
    return !place.found;
}

bool HashEditor::remove(Bytes field) {
    if (get() == nullptr) return false;
    const Hash::Place place = get()->find(field);
    if (!place.found) return false;
    change({.kind = Change::Kind::element_removed,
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
    change({.kind = place.found ? Change::Kind::element_changed : Change::Kind::element_added,
            .member = place.member,
            .old_score = place.score})
        .put(place, score, context());
}

bool SortedSetEditor::remove(Bytes member) {
    const SortedSet::Place place = find(member);
    if (!place.found) return false;
    change({.kind = Change::Kind::element_removed, .member = member, .old_score = place.score})
        .erase(place);
    remove_if_empty();
    return true;
}

void SortedSetEditor::remove_run(std::size_t first, std::size_t count, Direction direction,
                                 FunctionRef<void(ScoredMember)> use) {
    std::string member;
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t rank = direction == Direction::forward ? first : first - i;
        get()->walk(rank, 1, direction, [&](ScoredMember scored) {
            use(scored);
            member = scored.member;
        });
        remove(member);
    }
}

void ListEditor::push(End end, Bytes item) { insert(end == End::left ? 0 : size(), item); }

void ListEditor::insert(std::size_t index, Bytes item) {
    existing_or_new();
    change({.kind = Change::Kind::element_added, .index = index})
        .insert(index, item, context().limits);
}

void ListEditor::erase(std::size_t first, std::size_t count) {
    if (count == 0) return;
    if (count == size()) return remove_all();
    // Recorded as if taken out one by one, then taken out at once.
    List* list = nullptr;
    std::size_t left = count;
    get()->walk(first, Direction::forward, [&](Bytes item) {
        list = &change({.kind = Change::Kind::element_removed, .index = first, .member = item});
        return --left > 0;
    });
    list->erase(first, count, context().limits);
}

}  // namespace larder::engine
