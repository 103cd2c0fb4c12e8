#include "engine/encodings/sparse_array.h"

#include <algorithm>

#include "engine/memory/size_sample.h"

namespace larder::engine {
namespace {

// A slot whose first byte is odd has twice its string's size there, plus one, and then the string.
// Any other is the address of a block that has a LongSize and then the string.
using Slot = std::array<char, sizeof(char*)>;
using LongSize = std::uint32_t;

bool is_inline(const char* slot) { return (slot[0] & 1) != 0; }

Bytes string_in(const char* slot) {
    if (is_inline(slot)) return {slot + 1, static_cast<std::size_t>(slot[0] / 2)};
    const char* block = format::load<const char*>(slot);
    return {block + sizeof(LongSize), format::load<LongSize>(block)};
}

Slot make_slot(Heap& heap, Bytes value) {
    Slot slot{};
    if (value.size() < slot.size()) {
        slot[0] = static_cast<char>(value.size() * 2 + 1);
        format::copy_bytes(&slot[1], value);
        return slot;
    }
    char* block = static_cast<char*>(heap.allocate(sizeof(LongSize) + value.size()));
    format::store(block, static_cast<LongSize>(value.size()));
    format::copy_bytes(block + sizeof(LongSize), value);
    return std::bit_cast<Slot>(block);
}

}  // namespace

std::size_t SparseArray::Slice::slot_of(std::uint64_t offset) const {
    const std::uint64_t before = present & ((std::uint64_t{1} << offset) - 1);
    return static_cast<std::size_t>(std::popcount(before)) * sizeof(Slot);
}

Bytes SparseArray::Slice::at(std::uint64_t offset) const {
    return string_in(&slots.view()[slot_of(offset)]);
}

SparseArray::~SparseArray() {
    std::size_t all = ~std::size_t{0};
    dismantle(all);
}

void SparseArray::swap(SparseArray& other) noexcept {
    slices_.swap(other.slices_);
    std::swap(size_, other.size_);
}

std::uint64_t SparseArray::length() const {
    if (slices_.empty()) return 0;
    const auto& [number, slice] = *slices_.rbegin();
    return number * kSliceSize + static_cast<std::uint64_t>(std::bit_width(slice.present));
}

std::optional<Bytes> SparseArray::at(std::uint64_t index) const {
    const auto found = slices_.find(index / kSliceSize);
    if (found == slices_.end() || !found->second.has(index % kSliceSize)) return std::nullopt;
    return found->second.at(index % kSliceSize);
}

void SparseArray::walk(std::uint64_t from, std::uint64_t to,
                       FunctionRef<bool(std::uint64_t, Bytes)> visit) const {
    const bool is_forward = from <= to;
    const std::uint64_t low = std::min(from, to);
    const std::uint64_t high = std::max(from, to);
    auto first = slices_.lower_bound(low / kSliceSize);
    for (auto end = slices_.upper_bound(high / kSliceSize); first != end;) {
        const auto& [number, slice] = is_forward ? *first++ : *--end;
        for (std::uint64_t left = slice.present; left != 0;) {
            const auto offset = static_cast<std::uint64_t>(
                is_forward ? std::countr_zero(left) : 63 - std::countl_zero(left));
            left ^= std::uint64_t{1} << offset;
            const std::uint64_t index = number * kSliceSize + offset;
            if (index >= low && index <= high && !visit(index, slice.at(offset))) return;
        }
    }
}

void SparseArray::set(std::uint64_t index, Bytes value) {
    const Slot slot = make_slot(*heap_, value);
    auto found = slices_.lower_bound(index / kSliceSize);
    if (found == slices_.end() || found->first != index / kSliceSize)
        found = slices_.emplace_hint(found, index / kSliceSize, Slice{0, Blob(*heap_, {})});
    Slice& slice = found->second;
    const std::uint64_t offset = index % kSliceSize;
    const std::size_t at = slice.slot_of(offset);
    if (slice.has(offset)) {
        free_slot(slice.slots.data() + at);
    } else {
        const std::size_t moved = slice.slots.size() - at;
        slice.slots.resize(slice.slots.size() + sizeof slot);
        std::memmove(slice.slots.data() + at + sizeof slot, slice.slots.data() + at, moved);
        slice.present |= std::uint64_t{1} << offset;
        ++size_;
    }
    format::store(slice.slots.data() + at, slot);
}

void SparseArray::erase(std::uint64_t index) {
    const auto found = slices_.find(index / kSliceSize);
    Slice& slice = found->second;
    const std::size_t at = slice.slot_of(index % kSliceSize);
    const std::size_t new_size = slice.slots.size() - sizeof(Slot);
    free_slot(slice.slots.data() + at);
    std::memmove(slice.slots.data() + at, slice.slots.data() + at + sizeof(Slot), new_size - at);
    slice.present ^= std::uint64_t{1} << index % kSliceSize;
    --size_;
    if (new_size == 0) {
        slices_.erase(found);
    } else {
        slice.slots.resize(new_size);
    }
}

void SparseArray::free_slot(const char* slot) {
    if (!is_inline(slot))
        heap_->free(format::load<char*>(slot), sizeof(LongSize) + string_in(slot).size());
}

bool SparseArray::dismantle(std::size_t& budget) {
    for (; budget > 0 && !slices_.empty(); slices_.erase(slices_.begin())) {
        const Bytes slots = slices_.begin()->second.slots.view();
        for (std::size_t at = 0; at < slots.size(); at += sizeof(Slot)) free_slot(&slots[at]);
        budget -= std::min(budget, slots.size() / sizeof(Slot));
    }
    return !slices_.empty();
}

std::size_t SparseArray::memory_used(std::size_t samples) const {
    return tree_memory(slices_, samples, [](const auto& numbered) {
        const Blob& slots = numbered.second.slots;
        std::size_t bytes = slots.capacity();
        for (std::size_t at = 0; at < slots.size(); at += sizeof(Slot)) {
            const char* slot = &slots.view()[at];
            if (!is_inline(slot))
                bytes += Heap::usable_size(sizeof(LongSize) + string_in(slot).size());
        }
        return bytes;
    });
}

bool SparseArray::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    for (auto slice = slices_.lower_bound(cursor.major); slice != slices_.end(); ++slice) {
        slice = relocation.move_node(slices_, slice);
        Blob& slots = slice->second.slots;
        slots.relocate(relocation);
        for (char* slot = slots.data(); slot != slots.data() + slots.size(); slot += sizeof(Slot)) {
            if (is_inline(slot)) continue;
            const std::size_t size = sizeof(LongSize) + string_in(slot).size();
            format::store(slot, relocation.move_bytes(format::load<char*>(slot), size));
        }
        cursor.major = slice->first + 1;
        if (relocation.is_spent()) return std::next(slice) != slices_.end();
    }
    return false;
}

}  // namespace larder::engine
