#pragma once

#include <cstdint>
#include <set>
#include <variant>

#include "engine/encodings/dict.h"
#include "engine/encodings/ziplist.h"
#include "engine/types/table_capture.h"
#include "engine/types/value.h"
#include "format/base/number.h"

namespace larder::engine {

// Fields with values: a ziplist in order of arrival while small, then a hash table. A field with an
// expiry needs the table. The hash itself has no clock, and so keeps a field that has expired.
class Hash {
public:
    static constexpr format::Type kType = format::Type::hash;

    static constexpr std::int64_t kNever = format::Element::kNever;

    class Field;

    // Where a field is, or would go. Valid until the hash changes.
    struct Place {
        Bytes field;
        bool found = false;
        format::Item value{};
        std::size_t index = 0;  // Among a ziplist's pairs.
        std::uint64_t offset_or_hash = 0;
        Field* node = nullptr;
        std::int64_t expiry = kNever;
    };

    // `image` is a valid ziplist of fields and values.
    explicit Hash(Heap& heap, Bytes image = format::kEmptyZiplist);

    std::size_t size() const;
    // Null once the hash has expanded.
    const Ziplist* compact() const { return std::get_if<Ziplist>(&fields_); }

    Place find(Bytes field) const;
    void for_each(FunctionRef<void(const format::Element&)> visit) const;
    // As Dict::scan. A ziplist is visited whole.
    std::uint64_t scan(std::uint64_t cursor, FunctionRef<void(const format::Element&)> visit) const;
    // Every field is equally likely. The hash must have expanded.
    const Field& random_field(Random& random) const { return *table().random_node(random); }

    bool has_expiries() const { return std::holds_alternative<Heap::Ptr<Expiring>>(fields_); }
    // Visits the fields that have an expiry, soonest first, until `visit` returns false.
    void walk_expiring(FunctionRef<bool(const Field&)> visit) const;
    // These two need a field with an expiry.
    std::int64_t first_expiry() const;
    std::int64_t last_expiry() const;
    bool will_expire_whole() const;

    // Whether putting `value` there would expand the hash.
    bool outgrown_by(const Place& place, Bytes value, std::int64_t expiry,
                     const EncodingLimits& limits) const;
    // Moves to the hash table, with room for `size` fields.
    void expand(std::size_t size, const ValueContext& context);

    // `value` must not point into the hash.
    void put(const Place& place, Bytes value, std::int64_t expiry, const ValueContext& context);
    void erase(const Place& found);

    // Null while it is compact.
    const DictBase* dict() const { return compact() == nullptr ? &table() : nullptr; }

    // What every Value has. See value.h.
    using Capture = TableCapture<Hash>;
    format::Encoding encoding() const;
    std::size_t element_count() const { return size(); }
    std::size_t memory_used(std::size_t samples) const;
    bool is_one_block() const { return compact() != nullptr; }
    void write_to(format::PieceWriter& out) const;
    static Hash start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget);
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    friend Capture;
    using Table = Dict<Field>;

    struct ByExpiry {
        bool operator()(const Field* a, const Field* b) const;
    };

    // The table, for as long as any of its fields has an expiry.
    struct Expiring {
        explicit Expiring(Heap& heap) : order(heap.resource()) {}

        Heap::Ptr<Table> table;
        std::pmr::set<const Field*, ByExpiry> order;
    };

    std::uint64_t scan_table(std::uint64_t cursor,
                             FunctionRef<void(const format::Element&)> visit) const;
    Table& table() const {
        const auto* plain = std::get_if<Heap::Ptr<Table>>(&fields_);
        return plain != nullptr ? **plain : *expiring().table;
    }
    Expiring& expiring() const { return *std::get<Heap::Ptr<Expiring>>(fields_); }
    void put_in_table(const Place& place, Bytes value, std::int64_t expiry);
    void add_to_order(const Field& field);
    void remove_from_order(const Field& field);
    Field* relocate_field(Relocation& relocation, Field* field);
    // Undoes an erase, down to the field's place in the order.
    void restore(const ValueChange& change);

    std::variant<Ziplist, Heap::Ptr<Table>, Heap::Ptr<Expiring>> fields_;
};

// It has no members, and stands for one allocation. That has the field after its size, a varint of
// twice the value's size plus one if there is an expiry, the value, and then any expiry.
class Hash::Field {
public:
    static NodePtr<Field> make(Heap& heap, const format::Element& element);
    static void destroy(Heap& heap, Field* node) { heap.free(node, node->allocation_size()); }

    Bytes key() const { return read_sized(reinterpret_cast<const char*>(this)); }
    Bytes value() const {
        const char* start = key().end();
        const std::size_t size = take_varint(start) / 2;
        return {start, size};
    }
    bool has_expiry() const { return (*key().end() & 1) != 0; }
    std::int64_t expiry() const {
        return has_expiry() ? format::load<std::int64_t>(value().end()) : kNever;
    }
    format::Element element() const { return {key(), value(), 0, expiry()}; }
    std::size_t allocation_size() const {
        return static_cast<std::size_t>(value().end() - reinterpret_cast<const char*>(this)) +
               (has_expiry() ? sizeof(std::int64_t) : 0);
    }
};

}  // namespace larder::engine
