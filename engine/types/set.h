#pragma once

#include <cstdint>
#include <optional>
#include <variant>

#include "engine/encodings/dict.h"
#include "engine/encodings/intset.h"
#include "engine/types/table_capture.h"
#include "engine/types/value.h"
#include "format/base/number.h"

namespace larder::engine {

// Distinct members: an intset while they are few and all integers, then a hash table.
class Set {
public:
    static constexpr format::Type kType = format::Type::set;

    class Member;

    // Where a member is, or would go. Valid until the set changes.
    struct Place {
        Bytes member;
        bool found = false;
        std::optional<std::int64_t> integer{};
        std::uint64_t index_or_hash = 0;
        Member* node = nullptr;
    };

    // `image` is a valid intset.
    explicit Set(Heap& heap, Bytes image = format::kEmptyIntset);

    std::size_t size() const;
    // Null once the set has expanded.
    const Intset* compact() const { return std::get_if<Intset>(&members_); }

    Place find(Bytes member) const;
    bool contains(Bytes member) const { return find(member).found; }
    bool contains(std::int64_t member) const {
        return compact() != nullptr ? compact()->view().find(member).found
                                    : contains(format::Item(member).view());
    }

    // Visits until `visit` returns false.
    void walk(FunctionRef<bool(const format::Item&)> visit) const;
    // As Dict::scan. An intset is visited whole.
    std::uint64_t scan(std::uint64_t cursor, FunctionRef<void(Bytes)> visit) const;
    // The set must not be empty.
    format::Item random_member(Random& random) const;

    // Whether inserting there would expand the set.
    bool outgrown_by(const Place& place, const EncodingLimits& limits) const;
    // Moves to the hash table, with room for `size` members.
    void expand(std::size_t size, const ValueContext& context);

    void insert(const Place& absent, const ValueContext& context);
    void erase(const Place& found);

    // Returns whether the member is new.
    bool add(Bytes member, const ValueContext& context);

    // Null while it is compact.
    const DictBase* dict() const { return compact() == nullptr ? &table() : nullptr; }

    // What every Value has. See value.h.
    using Capture = TableCapture<Set>;
    format::Encoding encoding() const;
    std::size_t element_count() const { return size(); }
    std::size_t memory_used(std::size_t samples) const;
    bool is_one_block() const { return compact() != nullptr; }
    void write_to(format::PieceWriter& out) const;
    static Set start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget) {
        return compact() == nullptr && table().dismantle(budget);
    }
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    friend Capture;
    using Table = Dict<Member>;

    std::uint64_t scan_table(std::uint64_t cursor,
                             FunctionRef<void(const format::Element&)> visit) const;
    Table& table() const { return *std::get<Heap::Ptr<Table>>(members_); }

    std::variant<Intset, Heap::Ptr<Table>> members_;
};

// It has no members: its address is that of its size, which its bytes follow.
class Set::Member {
public:
    static NodePtr<Member> make(Heap& heap, Bytes member);
    static void destroy(Heap& heap, Member* node) { heap.free(node, node->allocation_size()); }

    Bytes key() const { return read_sized(reinterpret_cast<const char*>(this)); }
    std::size_t allocation_size() const { return sized_size(key().size()); }
};

}  // namespace larder::engine
