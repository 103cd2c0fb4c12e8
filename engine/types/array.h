#pragma once

#include "engine/encodings/sparse_array.h"
#include "engine/types/ordered_capture.h"
#include "engine/types/value.h"

namespace larder::engine {

// Strings by index, with holes, and the place where the next insertion goes.
class Array : public SparseArray {
public:
    static constexpr format::Type kType = format::Type::array;

    using SparseArray::SparseArray;

    std::uint64_t next_index() const { return next_index_; }
    void set_next_index(std::uint64_t index) { next_index_ = index; }

    // What every Value has, with SparseArray's memory_used(), dismantle() and relocate(). See
    // value.h and ordered_capture.h.
    using Capture = OrderedCapture<Array>;
    struct MemberOrder {
        using is_transparent = void;  // NOLINT(readability-identifier-naming)

        bool operator()(Bytes a, Bytes b) const {
            return std::pair(a.size(), a) < std::pair(b.size(), b);
        }
    };
    std::optional<std::string> copy_of(Bytes member) const;
    void walk_elements(std::optional<Bytes> after,
                       FunctionRef<bool(const format::Element&)> visit) const;
    static format::Encoding encoding() { return format::Encoding::sliced_array; }
    std::size_t element_count() const { return size(); }
    static bool is_one_block() { return false; }
    void write_to(format::PieceWriter& out) const { write_in_order(*this, out); }
    static Array start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);

private:
    std::uint64_t next_index_ = 0;
};

}  // namespace larder::engine
