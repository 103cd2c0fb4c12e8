#pragma once

#include "engine/memory/blob.h"
#include "engine/types/value.h"

namespace larder::engine {

// A string too long to sit in its Entry. It can be changed in place.
class LongString : public Blob {
public:
    static constexpr format::Type kType = format::Type::string;

    explicit LongString(Heap& heap, Bytes bytes = {}) : Blob(heap, bytes) {}

    // Pads with zeros if `offset` is past the end.
    void write(std::size_t offset, Bytes bytes) {
        const std::size_t old_size = size();
        if (offset + bytes.size() > old_size) resize(offset + bytes.size());
        if (offset > old_size) std::memset(data() + old_size, 0, offset - old_size);
        format::copy_bytes(data() + offset, bytes);
    }

    // What every Value has. See value.h.
    using Capture = void;
    format::Encoding encoding() const { return format::encoding_of_string(view()); }
    static std::size_t element_count() { return 1; }
    std::size_t memory_used(std::size_t /*samples*/) const { return capacity(); }
    static bool is_one_block() { return true; }
    void write_to(format::PieceWriter& out) const { out.add_image(view(), 1); }
    static LongString start_loading(const format::Piece& first, const ValueContext& context) {
        return LongString(*context.heap, first.image);
    }
    static void load(const format::Piece& /*piece*/) {}
    void undo(const ValueChange& change, const ValueContext& /*context*/) {
        write(change.index, change.old_value);
        resize(change.old_size);
    }
    static bool dismantle(std::size_t& /*budget*/) { return false; }
    bool relocate(Relocation& relocation, Relocation::Cursor& /*cursor*/) {
        Blob::relocate(relocation);
        return false;
    }
};

}  // namespace larder::engine
