#include "engine/types/hash.h"

#include "engine/types/bulk_insert.h"
#include "engine/types/dismantle.h"

namespace larder::engine {

using format::Element;
using format::Item;

NodePtr<Hash::Field> Hash::Field::make(Heap& heap, const Element& element) {
    const bool has_expiry = element.expires_at_ms != kNever;
    const std::size_t value_head = 2 * element.value.size() + (has_expiry ? 1 : 0);
    auto* node =
        new (heap.allocate(sized_size(element.member.size()) + format::varint_size(value_head) +
                           element.value.size() + (has_expiry ? sizeof(std::int64_t) : 0))) Field;
    char* end = write_sized(reinterpret_cast<char*>(node), element.member);
    end = format::copy_bytes(format::write_varint(end, value_head), element.value);
    if (has_expiry) format::store(end, element.expires_at_ms);
    return {node, {&heap}};
}

bool Hash::ByExpiry::operator()(const Field* a, const Field* b) const {
    return std::pair(a->expiry(), a->key()) < std::pair(b->expiry(), b->key());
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
        if (!place.found) return place;
        place.value = Item(place.node->value());
        place.expiry = place.node->expiry();
    } else if (const auto pair = compact()->view().find_pair(field)) {
        place = {field, true, pair->second.item(), pair->index, pair->offset};
    }
    return place;
}

void Hash::for_each(FunctionRef<void(const Element&)> visit) const {
    if (compact() != nullptr) {
        compact()->view().for_each_pair([&](const auto& field, const auto& value) {
            visit({field.item().view(), value.item().view()});
        });
        return;
    }
    Table::Iterator fields(table());
    while (const Field* field = fields.next()) visit(field->element());
}

std::uint64_t Hash::scan(std::uint64_t cursor, FunctionRef<void(const Element&)> visit) const {
    if (compact() == nullptr) return scan_table(cursor, visit);
    for_each(visit);
    return 0;
}

void Hash::walk_expiring(FunctionRef<bool(const Field&)> visit) const {
    if (!has_expiries()) return;
    for (const Field* field : expiring().order) {
        if (!visit(*field)) return;
    }
}

std::int64_t Hash::first_expiry() const { return (*expiring().order.begin())->expiry(); }
std::int64_t Hash::last_expiry() const { return (*expiring().order.rbegin())->expiry(); }
bool Hash::will_expire_whole() const { return has_expiries() && expiring().order.size() == size(); }

bool Hash::outgrown_by(const Place& place, Bytes value, std::int64_t expiry,
                       const EncodingLimits& limits) const {
    return compact() != nullptr &&
           (expiry != kNever ||
            std::max(place.field.size(), value.size()) > limits.hash_max_ziplist_value ||
            (!place.found && size() >= limits.hash_max_ziplist_entries) ||
            !compact()->has_room_for(place.field.size() + value.size()));
}

void Hash::expand(std::size_t size, const ValueContext& context) {
    auto table = context.heap->make<Table>(*context.heap, context.hash_seed);
    table->reserve(size);
    for_each([&](const Element& field) {
        table->insert(Field::make(*context.heap, field), table->hash(field.member));
    });
    fields_ = std::move(table);
}

void Hash::put(const Place& place, Bytes value, std::int64_t expiry, const ValueContext& context) {
    auto* ziplist = std::get_if<Ziplist>(&fields_);
    if (ziplist == nullptr) {
        put_in_table(place, value, expiry);
    } else if (outgrown_by(place, value, expiry, context.limits)) {
        expand(size() + 1, context);
        put_in_table(find(place.field), value, expiry);
    } else if (place.found) {
        ziplist->splice(ziplist->view().at(place.offset_or_hash).end(), 1, {value});
    } else {
        ziplist->splice(ziplist->view().end_offset(), 0, {place.field, value});
    }
}

void Hash::put_in_table(const Place& place, Bytes value, std::int64_t expiry) {
    NodePtr<Field> node = Field::make(table().heap(), {place.field, value, 0, expiry});
    const Field& field = *node;
    if (place.found) {
        remove_from_order(*place.node);
        table().replace(place.node, std::move(node), place.offset_or_hash);
    } else {
        table().insert(std::move(node), place.offset_or_hash);
    }
    add_to_order(field);
}

void Hash::add_to_order(const Field& field) {
    if (!field.has_expiry()) return;
    if (!has_expiries()) {
        Heap& heap = table().heap();
        Heap::Ptr<Expiring> with_order = heap.make<Expiring>(heap);
        with_order->table = std::get<Heap::Ptr<Table>>(std::move(fields_));
        fields_ = std::move(with_order);
    }
    expiring().order.insert(expiring().order.end(), &field);
}

void Hash::remove_from_order(const Field& field) {
    if (!field.has_expiry()) return;
    expiring().order.erase(&field);
    if (expiring().order.empty()) fields_ = Heap::Ptr<Table>(std::move(expiring().table));
}

void Hash::erase(const Place& found) {
    if (auto* ziplist = std::get_if<Ziplist>(&fields_)) {
        ziplist->splice(found.offset_or_hash, 2, {});
    } else {
        remove_from_order(*found.node);
        table().remove(found.node, found.offset_or_hash);
    }
}

void Hash::restore(const ValueChange& change) {
    if (auto* ziplist = std::get_if<Ziplist>(&fields_)) {
        ziplist->splice(ziplist->view().offset_of(change.index * 2), 0,
                        {change.member, change.old_value});
    } else {
        put_in_table(find(change.member), change.old_value, change.old_expiry);
    }
}

void Hash::write_to(format::PieceWriter& out) const {
    if (compact() != nullptr) return out.add_image(compact()->image(), size());
    for_each([&](const Element& field) { out.add_element(field); });
}

Hash Hash::start_loading(const format::Piece& first, const ValueContext& context) {
    if (first.elements.empty()) return Hash(*context.heap, first.image);
    Hash hash(*context.heap);
    hash.expand(std::max(first.size_hint, first.count), context);
    return hash;
}

void Hash::load(const format::Piece& piece) {
    if (piece.elements.empty()) return;
    insert_elements(table(), piece, [&](const Element& element) {
        NodePtr<Field> field = Field::make(table().heap(), element);
        add_to_order(*field);
        return field;
    });
}

void Hash::undo(const ValueChange& change, const ValueContext& context) {
    using enum ValueChange::Kind;
    switch (change.kind) {
        case expanded: *this = Hash(*context.heap, change.old_value); return;
        case element_added: return erase(find(change.member));
        case element_changed:
            return put(find(change.member), change.old_value, change.old_expiry, context);
        case element_removed: return restore(change);
    }
}

bool Hash::dismantle(std::size_t& budget) {
    if (has_expiries() && dismantle_some(expiring().order, budget)) return true;
    return compact() == nullptr && table().dismantle(budget);
}

std::uint64_t Hash::scan_table(std::uint64_t cursor,
                               FunctionRef<void(const Element&)> visit) const {
    return table().scan(cursor, [&](const Field& field) { visit(field.element()); });
}

std::size_t Hash::memory_used(std::size_t samples) const {
    if (compact() != nullptr) return compact()->memory_used();
    return Heap::usable_size(sizeof(Table)) + table().memory_used(samples) +
           (has_expiries() ? Heap::usable_size(sizeof(Expiring)) + tree_memory(expiring().order)
                           : 0);
}

bool Hash::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    if (auto* ziplist = std::get_if<Ziplist>(&fields_)) {
        ziplist->relocate(relocation);
        return false;
    }
    if (has_expiries()) relocation.move_object(std::get<Heap::Ptr<Expiring>>(fields_));
    relocation.move_object(has_expiries() ? expiring().table : std::get<Heap::Ptr<Table>>(fields_));
    return table().relocate(relocation, cursor,
                            [&](Field* field) { return relocate_field(relocation, field); });
}

Hash::Field* Hash::relocate_field(Relocation& relocation, Field* field) {
    if (!field->has_expiry()) return relocation.move_bytes(field, field->allocation_size());
    constexpr std::size_t kWorthOfSearch = 8;
    relocation.spend(kWorthOfSearch);
    auto& order = expiring().order;
    auto place = relocation.move_node(order, order.find(field));
    Field* moved = relocation.move_bytes(field, field->allocation_size());
    if (moved == field) return field;
    auto node = order.extract(place++);
    node.value() = moved;
    order.insert(place, std::move(node));
    return moved;
}

}  // namespace larder::engine
