#include "engine/editors/list_editor.h"

namespace larder::engine {

void ListEditor::push(End end, Bytes item) { insert(end == End::left ? 0 : size(), item); }

void ListEditor::insert(std::size_t index, Bytes item) {
    existing_or_new();
    change({.kind = ValueChange::Kind::element_added, .index = index})
        .insert(index, item, context().limits);
}

void ListEditor::erase(std::size_t first, std::size_t count) {
    if (count == 0) return;
    if (count == size()) return remove_all();
    // Recorded as if taken out one by one, then taken out at once.
    List* list = nullptr;
    std::size_t left = count;
    get()->walk(first, Direction::forward, [&](Bytes item) {
        list =
            &change({.kind = ValueChange::Kind::element_removed, .index = first, .member = item});
        return --left > 0;
    });
    list->erase(first, count, context().limits);
}

}  // namespace larder::engine
