#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

#include "engine/memory/heap.h"

namespace larder::engine {

// One step of moving blocks out of the pages that a heap is evacuating. Whoever owns a block moves
// it, since only the owner knows what points to it. Each move allocates first, so one that throws
// std::bad_alloc has changed nothing.
class Relocation {
public:
    // How far a value has got, in its own terms. It starts as zeros. The value may be changed or
    // replaced between steps, so any cursor must be safe with any value.
    struct Cursor {
        std::uint64_t major = 0;
        std::uint64_t minor = 0;
    };

    enum class Scope : std::uint8_t {
        evacuating_pages,
        everything,  // For tests.
    };

    // `budget` is about how many blocks it should look at.
    Relocation(Heap& heap, std::size_t budget, Scope scope)
        : heap_(heap), budget_(budget), scope_(scope) {}

    Heap& heap() const { return heap_; }
    bool is_spent() const { return budget_ == 0; }
    void spend(std::size_t work) { budget_ -= std::min(budget_, work); }

    // Whether the block should move. `address` may be anywhere in it.
    bool wants(const void* address, std::size_t size) {
        constexpr std::size_t kBytesWorthALook = 256;
        const bool is_wanted = scope_ == Scope::everything || heap_.is_evacuating(address, size);
        spend(is_wanted ? 2 + size / kBytesWorthALook : 1);
        return is_wanted;
    }

    // The caller frees the old block.
    template <typename T>
    T* copy(const T* block, std::size_t size) {
        return static_cast<T*>(std::memcpy(heap_.allocate(size), block, size));
    }

    // The rest move a block only if it should move.

    // For plain bytes. Returns where they are now.
    template <typename T>
    [[nodiscard]] T* move_bytes(T* block, std::size_t size) {
        if (!wants(block, size)) return block;
        T* moved = copy(block, size);
        heap_.free(block, size);
        return moved;
    }

    template <typename T>
    void move_object(Heap::Ptr<T>& object) {
        if (wants(object.get(), sizeof(T))) object = heap_.make<T>(std::move(*object));
    }

    // For a node of a standard map or set in the heap. Returns where the item is now.
    template <typename Tree>
    typename Tree::iterator move_node(Tree& tree, typename Tree::iterator item) {
        if (!wants(&*item, sizeof(typename Tree::value_type))) return item;
        const auto next = std::next(item);
        auto node = tree.extract(item);
        try {
            if constexpr (requires { node.mapped(); }) {
                return tree.emplace_hint(next, node.key(), std::move(node.mapped()));
            } else {
                return tree.emplace_hint(next, node.value());
            }
        } catch (const std::bad_alloc&) {
            tree.insert(next, std::move(node));
            throw;
        }
    }

private:
    Heap& heap_;
    std::size_t budget_;
    Scope scope_;
};

}  // namespace larder::engine
