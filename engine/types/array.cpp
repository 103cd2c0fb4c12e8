#include "engine/types/array.h"

#include "format/base/number.h"

namespace larder::engine {

using format::array_index_in;

std::optional<std::string> Array::copy_of(Bytes member) const {
    if (member.empty()) return std::nullopt;
    return std::optional<std::string>(at(array_index_in(member)));
}

void Array::walk_elements(std::optional<Bytes> after,
                          FunctionRef<bool(const format::Element&)> visit) const {
    const std::uint64_t first = after.value_or("").empty() ? 0 : array_index_in(*after) + 1;
    walk(first, ~std::uint64_t{0}, [&](std::uint64_t index, Bytes value) {
        return visit({format::Item::of_unsigned(index).view(), value});
    });
}

Array Array::start_loading(const format::Piece& first, const ValueContext& context) {
    Array array(*context.heap);
    array.next_index_ = first.next_index;
    return array;
}

void Array::load(const format::Piece& piece) {
    for (const format::Element& element : piece.elements) {
        const std::size_t size_before = size();
        set(array_index_in(element.member), element.value);
        if (size() == size_before) throw format::repeated_member(piece, element.member);
    }
}

void Array::undo(const ValueChange& change, const ValueContext& /*context*/) {
    if (change.member.empty()) return set_next_index(change.index);
    change.kind == ValueChange::Kind::element_added ? erase(change.index)
                                                    : set(change.index, change.old_value);
}

}  // namespace larder::engine
