#include "engine/types/hash.h"

#include "engine/types/bulk_insert.h"

namespace larder::engine {

using format::Item;

NodePtr<Hash::Field> Hash::Field::make(Heap& heap, Bytes field, Bytes value) {
    auto* node = new (heap.allocate(sizeof(Field) + field.size() + value.size())) Field;
    node->field_size_ = static_cast<std::uint32_t>(field.size());
    node->value_size_ = static_cast<std::uint32_t>(value.size());
    format::copy_bytes(format::copy_bytes(reinterpret_cast<char*>(node + 1), field), value);
    return {node, {&heap}};
}

Hash::Hash(Heap& heap, Bytes image) : fields_(Ziplist(heap, image)) {}

std::size_t Hash::size() const {
    return compact() != nullptr ? compact()->view().size() / 2 : table().size();
}

format::Encoding Hash::encoding() const {
    return compact() != nullptr ? format::Encoding::ziplist : format::Encoding::hashtable;
}

Hash::Place Hash::find(Bytes field) const {
    Place place = {.field = field};
    if (compact() == nullptr) {
        place.offset_or_hash = table().hash(field);
        place.node = table().find(field, place.offset_or_hash);
        place.found = place.node != nullptr;
        if (place.found) place.value = Item(place.node->value());
    } else if (const auto pair = compact()->view().find_pair(field)) {
        place = {field, true, pair->second.item(), pair->index, pair->offset};
    }
    return place;
}

void Hash::for_each(FunctionRef<void(Bytes, Bytes)> visit) const {
    if (compact() != nullptr) {
        compact()->view().for_each_pair([&](const auto& field, const auto& value) {
            visit(field.item().view(), value.item().view());
        });
        return;
    }
    Table::Iterator fields(table());
    while (const Field* field = fields.next()) visit(field->key(), field->value());
}

std::uint64_t Hash::scan(std::uint64_t cursor, FunctionRef<void(Bytes, Bytes)> visit) const {
    if (compact() == nullptr) {
        return table().scan(cursor, [&](const Field& field) { visit(field.key(), field.value()); });
    }
    for_each(visit);
    return 0;
}

bool Hash::outgrown_by(const Place& place, Bytes value, const EncodingLimits& limits) const {
    return compact() != nullptr &&
           (std::max(place.field.size(), value.size()) > limits.hash_max_ziplist_value ||
            (!place.found && size() >= limits.hash_max_ziplist_entries) ||
            !compact()->has_room_for(place.field.size() + value.size()));
}

void Hash::expand(std::size_t size, const ValueContext& context) {
    auto table = context.heap->make<Table>(*context.heap, context.hash_seed);
    table->reserve(size);
    for_each([&](Bytes field, Bytes value) {
        table->insert(Field::make(*context.heap, field, value), table->hash(field));
    });
    fields_ = std::move(table);
}

void Hash::put(const Place& place, Bytes value, const ValueContext& context) {
    auto* ziplist = std::get_if<Ziplist>(&fields_);
    if (ziplist == nullptr) {
        put_in_table(place, value);
    } else if (outgrown_by(place, value, context.limits)) {
        expand(size() + 1, context);
        put_in_table(find(place.field), value);
    } else if (place.found) {
        ziplist->splice(ziplist->view().at(place.offset_or_hash).end(), 1, {value});
    } else {
        ziplist->splice(ziplist->view().end_offset(), 0, {place.field, value});
    }
}

void Hash::put_in_table(const Place& place, Bytes value) {
    NodePtr<Field> node = Field::make(table().heap(), place.field, value);
    if (place.found) {
        table().replace(place.node, std::move(node), place.offset_or_hash);
    } else {
        table().insert(std::move(node), place.offset_or_hash);
    }
}

void Hash::erase(const Place& found) {
    if (auto* ziplist = std::get_if<Ziplist>(&fields_)) {
        ziplist->splice(found.offset_or_hash, 2, {});
    } else {
        table().remove(found.node, found.offset_or_hash);
    }
}

void Hash::restore(std::size_t index, Bytes field, Bytes value) {
    if (auto* ziplist = std::get_if<Ziplist>(&fields_)) {
        ziplist->splice(ziplist->view().offset_of(index * 2), 0, {field, value});
    } else {
        put_in_table(find(field), value);
    }
}

void Hash::write_to(format::PieceWriter& out) const {
    if (compact() != nullptr) return out.add_image(compact()->image(), size());
    for_each([&](Bytes field, Bytes value) { out.add_element({field, value}); });
}

Hash Hash::start_loading(const format::Piece& first, const ValueContext& context) {
    if (first.elements.empty()) return Hash(*context.heap, first.image);
    Hash hash(*context.heap);
    hash.expand(std::max(first.size_hint, first.count), context);
    return hash;
}

void Hash::load(const format::Piece& piece) {
    if (piece.elements.empty()) return;
    insert_elements(table(), piece, [&](const format::Element& element) {
        return Field::make(table().heap(), element.member, element.value);
    });
}

void Hash::undo(const ValueChange& change, const ValueContext& context) {
    using enum ValueChange::Kind;
    switch (change.kind) {
        case expanded: *this = Hash(*context.heap, change.old_value); return;
        case element_added: return erase(find(change.member));
        case element_changed: return put(find(change.member), change.old_value, context);
        case element_removed: return restore(change.index, change.member, change.old_value);
    }
}

std::uint64_t Hash::scan_table(std::uint64_t cursor,
                               FunctionRef<void(const format::Element&)> visit) const {
    return table().scan(cursor, [&](const Field& field) { visit({field.key(), field.value()}); });
}

}  // namespace larder::engine
