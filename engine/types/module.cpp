#include "engine/types/module.h"

#include "format/redis/rdb/module_value.h"

namespace larder::engine {

std::string ModuleBytes::type_name() const { return format::module_name_in(runs_.front().view()); }

void ModuleBytes::write_to(format::PieceWriter& out) const {
    for (const Blob& run : runs_) out.add_element({.member = run.view()});
}

ModuleBytes ModuleBytes::start_loading(const format::Piece& first, const ValueContext& context) {
    format::module_name_in(first.elements.front().member);
    return ModuleBytes(*context.heap);
}

void ModuleBytes::load(const format::Piece& piece) {
    for (const format::Element& run : piece.elements) runs_.emplace_back(*heap_, run.member);
}

bool ModuleBytes::dismantle(std::size_t& budget) {
    for (; budget > 0 && !runs_.empty(); --budget) runs_.pop_back();
    return !runs_.empty();
}

std::size_t ModuleBytes::memory_used(std::size_t /*samples*/) const {
    std::size_t bytes = runs_.empty() ? 0 : Heap::usable_size(runs_.capacity() * sizeof(Blob));
    for (const Blob& run : runs_) bytes += run.capacity();
    return bytes;
}

bool ModuleBytes::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    while (cursor.major < runs_.size()) {
        runs_[cursor.major++].relocate(relocation);
        if (relocation.is_spent()) break;
    }
    return cursor.major < runs_.size();
}

}  // namespace larder::engine
