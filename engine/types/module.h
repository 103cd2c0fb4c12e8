#pragma once

#include <string>
#include <vector>

#include "engine/memory/blob.h"
#include "engine/types/value.h"

namespace larder::engine {

// A value of one of Redis's modules, as an RDB has it. Larder keeps the bytes, and never changes
// them.
class ModuleBytes {
public:
    static constexpr format::Type kType = format::Type::module;

    explicit ModuleBytes(Heap& heap) : heap_(&heap), runs_(heap.resource()) {}

    // What TYPE gives.
    std::string type_name() const;

    // What every Value has. See value.h.
    class Capture;
    static format::Encoding encoding() { return format::Encoding::raw; }
    std::size_t element_count() const { return runs_.size(); }
    std::size_t memory_used(std::size_t samples) const;
    static bool is_one_block() { return false; }
    void write_to(format::PieceWriter& out) const;
    static ModuleBytes start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    static void undo(const ValueChange& /*change*/, const ValueContext& /*context*/) {}
    bool dismantle(std::size_t& budget);
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    Heap* heap_;
    std::pmr::vector<Blob> runs_;
};

class ModuleBytes::Capture {
public:
    Capture(ModuleBytes& /*value*/, Heap& /*heap*/, std::uint64_t /*hash_seed*/) {}

    void before_change(const ModuleBytes& /*value*/, const ValueChange& /*change*/) {}
    // One run is worth a whole step.
    bool write_some(const ModuleBytes& value, format::PieceWriter& out, std::size_t /*budget*/) {
        out.add_element({.member = value.runs_[written_++].view()});
        return written_ < value.runs_.size();
    }
    void end(ModuleBytes& /*value*/) {}

private:
    std::size_t written_ = 0;
};

}  // namespace larder::engine
