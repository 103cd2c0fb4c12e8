#include "engine/types/set.h"

#include "engine/types/bulk_insert.h"

namespace larder::engine {

using format::Item;

NodePtr<Set::Member> Set::Member::make(Heap& heap, Bytes member) {
    auto* node = new (heap.allocate(sized_size(member.size()))) Member;
    write_sized(reinterpret_cast<char*>(node), member);
    return {node, {&heap}};
}

Set::Set(Heap& heap, Bytes image) : members_(Intset(heap, image)) {}

std::size_t Set::size() const {
    return compact() != nullptr ? compact()->view().size() : table().size();
}

format::Encoding Set::encoding() const {
    return compact() != nullptr ? format::Encoding::intset : format::Encoding::hashtable;
}

Set::Place Set::find(Bytes member) const {
    if (compact() == nullptr) {
        const std::uint64_t hash = table().hash(member);
        Member* node = table().find(member, hash);
        return {.member = member, .found = node != nullptr, .index_or_hash = hash, .node = node};
    }
    const auto integer = format::parse_integer(member);
    if (!integer) return {.member = member};
    const auto [index, found] = compact()->view().find(*integer);
    return {.member = member, .found = found, .integer = integer, .index_or_hash = index};
}

void Set::walk(FunctionRef<bool(const Item&)> visit) const {
    if (compact() != nullptr) {
        const format::IntsetView integers = compact()->view();
        for (std::size_t i = 0; i < integers.size(); ++i) {
            if (!visit(Item(integers[i]))) return;
        }
        return;
    }
    Table::Iterator members(table());
    while (const Member* member = members.next()) {
        if (!visit(Item(member->key()))) return;
    }
}

std::uint64_t Set::scan(std::uint64_t cursor, FunctionRef<void(Bytes)> visit) const {
    if (compact() == nullptr) {
        return table().scan(cursor, [&](const Member& member) { visit(member.key()); });
    }
    walk([&](const Item& member) {
        visit(member.view());
        return true;
    });
    return 0;
}

Item Set::random_member(Random& random) const {
    if (compact() != nullptr) return Item(compact()->view()[random.below(size())]);
    return Item(table().random_node(random)->key());
}

bool Set::outgrown_by(const Place& place, const EncodingLimits& limits) const {
    constexpr std::size_t kLargestIntset = 1 << 27;  // Whatever the limit says, it must fit a Blob.
    return compact() != nullptr &&
           (!place.integer || size() >= std::min(limits.set_max_intset_entries, kLargestIntset));
}

void Set::expand(std::size_t size, const ValueContext& context) {
    auto table = context.heap->make<Table>(*context.heap, context.hash_seed);
    table->reserve(size);
    walk([&](const Item& member) {
        table->insert(Member::make(*context.heap, member.view()), table->hash(member.view()));
        return true;
    });
    members_ = std::move(table);
}

void Set::insert(const Place& absent, const ValueContext& context) {
    if (compact() == nullptr) {
        table().insert(Member::make(*context.heap, absent.member), absent.index_or_hash);
    } else if (outgrown_by(absent, context.limits)) {
        expand(size() + 1, context);
        table().insert(Member::make(*context.heap, absent.member), table().hash(absent.member));
    } else {
        std::get<Intset>(members_).insert(absent.index_or_hash, absent.integer.value());
    }
}

void Set::erase(const Place& found) {
    if (compact() != nullptr) {
        std::get<Intset>(members_).erase(found.index_or_hash);
    } else {
        table().remove(found.node, found.index_or_hash);
    }
}

bool Set::add(Bytes member, const ValueContext& context) {
    const Place place = find(member);
    if (!place.found) insert(place, context);
    return !place.found;
}

void Set::write_to(format::PieceWriter& out) const {
    if (compact() != nullptr) return out.add_image(compact()->image(), size());
    walk([&](const Item& member) {
        out.add_element({.member = member.view()});
        return true;
    });
}

Set Set::start_loading(const format::Piece& first, const ValueContext& context) {
    if (first.elements.empty()) return Set(*context.heap, first.image);
    Set set(*context.heap);
    set.expand(std::max(first.size_hint, first.count), context);
    return set;
}

void Set::load(const format::Piece& piece) {
    if (piece.elements.empty()) return;
    insert_elements(table(), piece, [&](const format::Element& element) {
        return Member::make(table().heap(), element.member);
    });
}

void Set::undo(const ValueChange& change, const ValueContext& context) {
    using enum ValueChange::Kind;
    switch (change.kind) {
        case expanded: *this = Set(*context.heap, change.old_value); return;
        case element_added: return erase(find(change.member));
        case element_changed:
        case element_removed: add(change.member, context); return;
    }
}

std::uint64_t Set::scan_table(std::uint64_t cursor,
                              FunctionRef<void(const format::Element&)> visit) const {
    return table().scan(cursor, [&](const Member& member) { visit({.member = member.key()}); });
}

std::size_t Set::memory_used(std::size_t samples) const {
    if (compact() != nullptr) return compact()->memory_used();
    return Heap::usable_size(sizeof(Table)) + table().memory_used(samples);
}

bool Set::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    if (auto* intset = std::get_if<Intset>(&members_)) {
        intset->relocate(relocation);
        return false;
    }
    relocation.move_object(std::get<Heap::Ptr<Table>>(members_));
    return table().relocate(relocation, cursor, [&](Member* member) {
        return relocation.move_bytes(member, member->allocation_size());
    });
}

}  // namespace larder::engine
