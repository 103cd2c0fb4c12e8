#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <memory_resource>
#include <new>
#include <span>
#include <unordered_map>
#include <utility>

#include "engine/memory/arena.h"
#include "engine/memory/page_pool.h"
#include "engine/memory/size_classes.h"

#if defined(__SANITIZE_ADDRESS__)
#define LARDER_ADDRESS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define LARDER_ADDRESS_SANITIZER
#endif
#endif

namespace larder::engine {

// The memory of one keyspace. Small blocks are cut from pages of one size each, so a block has no
// header, and large data sets sit in huge pages, which spares most page faults and TLB misses.
// Destroying the Heap frees everything in it at once. It is not thread-safe.
//
// A block is aligned to 4 bytes, to 8 if its size is a multiple of 8, and to 64 if its size is a
// power of two from 64 up.
class Heap {
public:
    enum class Kind : std::uint8_t {
        pooled,
        // For one command's working copies, which must all be freed. It is free to set up, and
        // passes each request on to the system's allocator.
        scratch,
    };

    explicit Heap(Kind kind = Kind::pooled) : kind_(kind) {}
    ~Heap();
    Heap(const Heap&) = delete;
    Heap& operator=(const Heap&) = delete;

    // These throw std::bad_alloc. The second costs no more for a huge block than for a small one.
    void* allocate(std::size_t size);
    void* allocate_zeroed(std::size_t size);

    // `size` is the size asked for, or anything up to its usable_size().
    void free(void* block, std::size_t size) noexcept;

    static std::size_t usable_size(std::size_t size);

    // Gives the start of a huge block back to the system, so that freeing it later is quick.
    // Call it as the part that is no longer needed grows from `old_prefix` to `new_prefix` bytes.
    static void release_prefix(void* block, std::size_t old_prefix, std::size_t new_prefix);

    // The bytes in live blocks.
    std::size_t used() const { return used_; }
    // Less the blocks that are mapped on their own.
    std::size_t used_by_small_blocks() const { return used_ - mapped_; }
    std::size_t pages_in_use() const { return pages_.pages_in_use(); }
    // The most that used() has been since the last reset, to within a page.
    std::size_t peak() const { return peak_; }
    void reset_peak() { peak_ = used_; }

    // Call when it has stopped growing for now, as after loading.
    void settle() noexcept { pages_.settle(); }

    // These are for the Compactor.

    // The pages of one size class that take new blocks.
    struct Bin {
        PageList pages_with_room;
        std::size_t free_blocks = 0;
    };
    const Bin& bin(std::size_t size_class) const { return bins_[size_class]; }
    std::span<Page> segment_after(const void* address) { return pages_.segment_after(address); }
    // The page must be in use, and have room.
    void evacuate(Page* page) noexcept;
    bool is_evacuating(const void* address, std::size_t size) const {
        return is_in_page(size) && PagePool::page_of(address)->is_evacuating;
    }
    // Puts one such page back into use. Returns false if there is none.
    bool cancel_an_evacuation() noexcept;
    // About how much free memory it has that the system could have instead.
    std::size_t spare_bytes() const;
    // Gives up some of that, in one system call.
    void release_some() noexcept;

    // For the standard containers. One that lives in the heap need never be destroyed.
    std::pmr::memory_resource* resource() { return &resource_; }

    template <typename T>
    struct Deleter {
        Heap* heap = nullptr;

        void operator()(T* object) const {
            std::destroy_at(object);
            heap->free(object, sizeof(T));
        }
    };

    template <typename T>
    using Ptr = std::unique_ptr<T, Deleter<T>>;

    template <typename T, typename... Arguments>
    Ptr<T> make(Arguments&&... arguments) {
        void* block = allocate(sizeof(T));
        try {
            return Ptr<T>(new (block) T(std::forward<Arguments>(arguments)...), {this});
        } catch (...) {
            free(block, sizeof(T));
            throw;
        }
    }

private:
    class Resource final : public std::pmr::memory_resource {
    public:
        explicit Resource(Heap& heap) : heap_(heap) {}

    private:
        void* do_allocate(std::size_t size, std::size_t /*alignment*/) override {
            return heap_.allocate(size);
        }
        void do_deallocate(void* block, std::size_t size, std::size_t /*alignment*/) override {
            heap_.free(block, size);
        }
        bool do_is_equal(const memory_resource& other) const noexcept override {
            return this == &other;
        }

        Heap& heap_;
    };

#ifdef LARDER_ADDRESS_SANITIZER
    // All but large blocks then come from the sanitizer's allocator, which can see their bounds.
    static constexpr bool kIsSanitized = true;
#else
    static constexpr bool kIsSanitized = false;
#endif

    bool has_pages() const { return kind_ == Kind::pooled && !kIsSanitized; }
    bool is_in_page(std::size_t size) const {
        return size <= size_classes::kLargest && has_pages();
    }
    Page* start_page(std::size_t size_class);
    void retire_page(Page* page) noexcept;
    void add_to_bin(Page* page) noexcept;
    void remove_from_bin(Page* page) noexcept;
    Arena* arena_for(std::size_t size);
    void* allocate_alone(std::size_t size);
    void free_alone(void* block, std::size_t size) noexcept;

    Kind kind_;
    Resource resource_{*this};
    Arena whole_huge_pages_{Arena::Kind::huge_pages};
    Arena huge_blocks_{Arena::Kind::huge_pages};
    Arena large_blocks_{Arena::Kind::usual_pages};
    Arena medium_blocks_{Arena::Kind::parts_of_pages};
    PagePool pages_{whole_huge_pages_};
    std::array<Bin, size_classes::kCount> bins_{};
    PageList evacuating_;
    std::unordered_map<void*, std::size_t> system_blocks_;
    std::size_t used_ = 0;
    std::size_t mapped_ = 0;
    std::size_t peak_ = 0;
};

}  // namespace larder::engine
