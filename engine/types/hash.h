#pragma once

#include <cstdint>
#include <variant>

#include "engine/encodings/dict.h"
#include "engine/encodings/ziplist.h"
#include "engine/types/table_capture.h"
#include "engine/types/value.h"
#include "format/base/number.h"

namespace larder::engine {

// Fields with values: a ziplist in order of arrival while small, then a hash table.
class Hash {
public:
    static constexpr format::Type kType = format::Type::hash;

    class Field;

    // Where a field is, or would go. Valid until the hash changes.
    struct Place {
        Bytes field;
        bool found = false;
        format::Item value{};
        std::size_t index = 0;  // Among a ziplist's pairs.
        std::uint64_t offset_or_hash = 0;
        Field* node = nullptr;
    };

    // `image` is a valid ziplist of fields and values.
    explicit Hash(Heap& heap, Bytes image = format::kEmptyZiplist);

    std::size_t size() const;
    // Null once the hash has expanded.
    const Ziplist* compact() const { return std::get_if<Ziplist>(&fields_); }

    Place find(Bytes field) const;
    void for_each(FunctionRef<void(Bytes field, Bytes value)> visit) const;
    // As Dict::scan. A ziplist is visited whole.
    std::uint64_t scan(std::uint64_t cursor,
                       FunctionRef<void(Bytes field, Bytes value)> visit) const;
    // Every field is equally likely. The hash must have expanded.
    const Field& random_field(Random& random) const { return *table().random_node(random); }

    // Whether putting `value` there would expand the hash.
    bool outgrown_by(const Place& place, Bytes value, const EncodingLimits& limits) const;
    // Moves to the hash table, with room for `size` fields.
    void expand(std::size_t size, const ValueContext& context);

    // `value` must not point into the hash.
    void put(const Place& place, Bytes value, const ValueContext& context);
    void erase(const Place& found);

    // Starts to fetch the memory that find() will read for this name.
    void prefetch(Bytes name) const {
        if (compact() == nullptr) table().prefetch(table().hash(name));
    }

    // What every Value has. See value.h.
    using Capture = TableCapture<Hash>;
    format::Encoding encoding() const;
    std::size_t element_count() const { return size(); }
    bool is_one_block() const { return compact() != nullptr; }
    void write_to(format::PieceWriter& out) const;
    static Hash start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget) {
        return compact() == nullptr && table().dismantle(budget);
    }

private:
    friend Capture;
    using Table = Dict<Field>;

    std::uint64_t scan_table(std::uint64_t cursor,
                             FunctionRef<void(const format::Element&)> visit) const;
    Table& table() const { return *std::get<Heap::Ptr<Table>>(fields_); }
    void put_in_table(const Place& place, Bytes value);
    // Undoes an erase, down to the field's place in the order.
    void restore(std::size_t index, Bytes field, Bytes value);

    std::variant<Ziplist, Heap::Ptr<Table>> fields_;
};

class Hash::Field {
public:
    static NodePtr<Field> make(Heap& heap, Bytes field, Bytes value);
    static void destroy(Heap& heap, Field* node) {
        heap.free(node, sizeof(Field) + node->field_size_ + node->value_size_);
    }

    Bytes key() const { return {bytes(), field_size_}; }
    Bytes value() const { return {bytes() + field_size_, value_size_}; }

private:
    const char* bytes() const { return reinterpret_cast<const char*>(this + 1); }

    std::uint32_t field_size_ = 0;
    std::uint32_t value_size_ = 0;
};

}  // namespace larder::engine
