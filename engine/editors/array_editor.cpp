#include "engine/editors/array_editor.h"

#include "format/base/number.h"

namespace larder::engine {

void ArrayEditor::set(std::uint64_t index, Bytes value) {
    const std::optional<Bytes> old = existing_or_new().at(index);
    change({.kind = old ? ValueChange::Kind::element_changed : ValueChange::Kind::element_added,
            .index = index,
            .member = format::Item::of_unsigned(index).view(),
            .old_value = old.value_or("")})
        .set(index, value);
}

std::size_t ArrayEditor::erase(std::uint64_t low, std::uint64_t high) {
    if (get() == nullptr) return 0;
    const std::size_t erased = erase_but_keep_key(low, high);
    remove_if_empty();
    return erased;
}

std::size_t ArrayEditor::erase_but_keep_key(std::uint64_t low, std::uint64_t high) {
    std::vector<std::uint64_t> indexes;
    get()->walk(low, high, [&](std::uint64_t index, Bytes /*value*/) {
        indexes.push_back(index);
        return true;
    });
    for (const std::uint64_t index : indexes) {
        change({.kind = ValueChange::Kind::element_removed,
                .index = index,
                .member = format::Item::of_unsigned(index).view(),
                .old_value = get()->at(index).value()})
            .erase(index);
    }
    return indexes.size();
}

void ArrayEditor::set_next_index(std::uint64_t index) {
    change({.index = get()->next_index()}).set_next_index(index);
}

void ArrayEditor::refill(std::span<const std::string> values) {
    erase_but_keep_key(values.size(), format::kMaxArrayIndex);
    for (std::size_t i = 0; i < values.size(); ++i) set(i, values[i]);
    set_next_index(values.size());
}

}  // namespace larder::engine
