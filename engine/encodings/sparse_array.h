#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "engine/memory/blob.h"
#include "format/base/function_ref.h"

namespace larder::engine {

// Strings at any 64-bit indexes. Each run of 64 indexes that has any is a slice, which takes eight
// bytes for each string that it has. Those hold a short string itself, and point to a longer one.
class SparseArray {
public:
    static constexpr std::uint64_t kSliceSize = 64;

    explicit SparseArray(Heap& heap) : heap_(&heap), slices_(heap.resource()) {}
    ~SparseArray();
    SparseArray(SparseArray&& other) noexcept : SparseArray(*other.heap_) { swap(other); }
    // Both must be in the same heap.
    SparseArray& operator=(SparseArray&& other) noexcept {
        swap(other);
        return *this;
    }
    SparseArray(const SparseArray&) = delete;
    SparseArray& operator=(const SparseArray&) = delete;

    std::size_t size() const { return size_; }
    std::size_t slice_count() const { return slices_.size(); }
    // One past the highest index.
    std::uint64_t length() const;

    // Valid until the array changes.
    std::optional<Bytes> at(std::uint64_t index) const;
    // Visits the strings from one index to the other, either way, until `visit` returns false.
    void walk(std::uint64_t from, std::uint64_t to,
              FunctionRef<bool(std::uint64_t index, Bytes value)> visit) const;

    // `value` must not point into the array.
    void set(std::uint64_t index, Bytes value);
    // There must be a string there.
    void erase(std::uint64_t index);

    // It looks at that many slices.
    std::size_t memory_used(std::size_t samples) const;
    // As Dict::dismantle.
    bool dismantle(std::size_t& budget);
    // As Value::relocate().
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    struct Slice {
        std::uint64_t present;  // A bit for each index.
        Blob slots;

        bool has(std::uint64_t offset) const { return (present >> offset & 1) != 0; }
        // Where that index's slot starts, or would.
        std::size_t slot_of(std::uint64_t offset) const;
        Bytes at(std::uint64_t offset) const;
    };

    void swap(SparseArray& other) noexcept;
    void free_slot(const char* slot);

    Heap* heap_;
    std::pmr::map<std::uint64_t, Slice> slices_;
    std::size_t size_ = 0;
};

}  // namespace larder::engine
