#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <future>
#include <map>
#include <memory>
#include <span>

#include "engine/memory/arena.h"

namespace larder::engine {

// The record of 64 KiB of memory that is cut into blocks of one size. Heap fills it in.
struct alignas(64) Page {
    static constexpr std::size_t kSize = std::size_t{64} << 10;

    Page* next = nullptr;
    Page* previous = nullptr;
    void* freed = nullptr;      // A chain through the blocks that came back.
    char* untouched = nullptr;  // The first block that was never handed out.
    std::uint32_t size_class = 0;
    std::uint32_t block_size = 0;
    std::uint32_t capacity = 0;
    std::uint32_t live = 0;      // 0 if the page is free.
    bool is_evacuating = false;  // It takes no new blocks, and those that it has are to move.
    bool is_released = false;    // It is free, and the system has its memory.
};

class PageList {
public:
    Page* front() const { return front_; }
    std::size_t size() const { return size_; }
    void push(Page* page);
    void remove(Page* page);

private:
    Page* front_ = nullptr;
    std::size_t size_ = 0;
};

// Hands out pages from segments, each the size of a huge page. A segment goes back to the system as
// soon as all of its pages are free, and single pages do on request. It is not thread-safe.
class PagePool {
public:
    static constexpr std::size_t kPagesPerSegment = Arena::kHugePageSize / Page::kSize;

    explicit PagePool(Arena& huge_pages) : huge_pages_(huge_pages) {}
    ~PagePool();
    PagePool(const PagePool&) = delete;
    PagePool& operator=(const PagePool&) = delete;

    // A page with only `untouched` and `capacity` set, for blocks of that size. Throws
    // std::bad_alloc.
    Page* take(std::size_t block_size);
    void give_back(Page* page) noexcept;

    static Page* page_of(const void* block) {
        return &Segment::around(block)->pages[offset_in_segment(block) / Page::kSize];
    }

    std::size_t pages_in_use() const {
        return segments_.size() * kPagesPerSegment - free_pages_.size() - released_pages_.size();
    }
    // Those that are free, and still take memory.
    std::size_t spare_pages() const { return free_pages_.size(); }
    // Gives the memory of one of those to the system.
    void release_a_page() noexcept;

    // Gives back the memory that it has made ready for growing.
    void settle() noexcept;

    // The pages of the first segment past `address`, or none.
    std::span<Page> segment_after(const void* address);

private:
    // Stands at the start of the memory that it describes, so a block's address leads to its page.
    struct Segment {
        std::array<Page, kPagesPerSegment> pages;
        std::size_t pages_in_use = 0;
        bool is_in_arena = false;
        bool avoids_huge_page = false;

        static Segment* around(const void* address) {
            auto* byte = static_cast<char*>(const_cast<void*>(address));
            return reinterpret_cast<Segment*>(byte - offset_in_segment(address));
        }
    };

    struct SegmentReleaser {
        Arena* arena;  // Null for the system's allocator.

        void operator()(Segment* segment) const;
    };
    using SegmentPtr = std::unique_ptr<Segment, SegmentReleaser>;

    static std::size_t offset_in_segment(const void* address) {
        return reinterpret_cast<std::uintptr_t>(address) % Arena::kHugePageSize;
    }
    static std::span<char> memory_of(Page* page);

    PageList& list_for(const Page& page) {
        return page.is_released ? released_pages_ : free_pages_;
    }
    SegmentPtr make_segment();
    void prepare_next_segment();
    void stop_looking_ahead() noexcept;
    void add_segment();
    void avoid_huge_page(Segment& segment, bool avoids) noexcept;

    Arena& huge_pages_;
    std::map<const void*, SegmentPtr> segments_;
    PageList free_pages_;
    PageList released_pages_;
    std::size_t segments_avoiding_huge_pages_ = 0;
    SegmentPtr next_segment_;
    std::future<void> next_segment_touched_;
};

}  // namespace larder::engine
