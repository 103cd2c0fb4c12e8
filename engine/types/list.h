#pragma once

#include "engine/encodings/quicklist.h"
#include "engine/types/value.h"

namespace larder::engine {

// Items in order. A list has only the one encoding.
class List : public Quicklist {
public:
    static constexpr format::Type kType = format::Type::list;

    using Quicklist::Quicklist;

    // What every Value has, with Quicklist's memory_used(), dismantle() and relocate(). See
    // value.h.
    class Capture;
    static format::Encoding encoding() { return format::Encoding::quicklist; }
    std::size_t element_count() const { return size(); }
    static bool is_one_block() { return false; }
    void write_to(format::PieceWriter& out) const;
    static List start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece) { append_link(piece.image); }
    void undo(const ValueChange& change, const ValueContext& context);
};

// A frozen quicklist copies each link before it changes it, so this need not see the changes.
class List::Capture {
public:
    Capture(List& list, Heap& /*heap*/, std::uint64_t /*hash_seed*/) { list.freeze(frozen_); }
    Capture(const Capture&) = delete;
    Capture& operator=(const Capture&) = delete;

    void before_change(const List& /*list*/, const ValueChange& /*change*/) {}
    bool write_some(const List& list, format::PieceWriter& out, std::size_t budget);
    static void end(List& list) { list.thaw(); }

private:
    Quicklist::Frozen frozen_;
};

}  // namespace larder::engine
