#include "engine/memory/heap.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>

#include "format/base/signal_mask.h"

#if defined(__SANITIZE_ADDRESS__)
#define LARDER_ADDRESS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define LARDER_ADDRESS_SANITIZER
#endif
#endif

namespace larder::engine {
namespace {

constexpr std::size_t kPageSize = std::size_t{64} << 10;
constexpr std::size_t kSegmentSize = Arena::kHugePageSize;
constexpr std::size_t kPagesPerSegment = kSegmentSize / kPageSize;
// A small store should not cost whole huge pages.
constexpr std::size_t kSegmentsBeforeHugePages = 2;
constexpr std::size_t kSegmentsBeforeLookingAhead = 8;
constexpr std::size_t kSmallestMapped = std::size_t{256} << 10;

#ifdef LARDER_ADDRESS_SANITIZER
// Every block comes from the sanitizer's allocator, which can see its bounds.
constexpr std::size_t kLargestSmall = 0;
#else
constexpr std::size_t kLargestSmall = 8192;
#endif

// Sizes rise by 8 up to 256, then by eighths of a power of two.
constexpr std::size_t kEvenClasses = 32;

std::size_t size_class_of(std::size_t size) {
    if (size <= kEvenClasses * 8) return (size - 1) / 8;
    const auto shift = static_cast<std::size_t>(std::bit_width(size - 1)) - 4;
    return kEvenClasses + (shift - 5) * 8 + ((size - 1) >> shift) - 8;
}

std::size_t block_size_of(std::size_t size_class) {
    if (size_class < kEvenClasses) return (size_class + 1) * 8;
    const std::size_t step = size_class - kEvenClasses;
    return (9 + step % 8) << (5 + step / 8);
}

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

std::size_t offset_in_segment(const void* address) {
    return reinterpret_cast<std::uintptr_t>(address) % kSegmentSize;
}

std::align_val_t alignment_for(std::size_t size) {
    return std::align_val_t(size >= 64 && std::has_single_bit(size) ? 64 : 8);
}

}  // namespace

struct alignas(64) Heap::Page {
    Page* next = nullptr;
    Page* previous = nullptr;
    void* freed = nullptr;      // A chain through the blocks that came back.
    char* untouched = nullptr;  // The first block that was never handed out.
    std::size_t size_class = 0;
    std::size_t block_size = 0;
    std::size_t capacity = 0;
    std::size_t live = 0;
};

// Stands at the start of the memory that it describes, so a block's address leads to its page.
struct Heap::Segment {
    std::array<Page, kPagesPerSegment> pages;
    std::size_t pages_in_use = 0;

    static Segment* around(void* address) {
        return reinterpret_cast<Segment*>(static_cast<char*>(address) - offset_in_segment(address));
    }
};

void Heap::SegmentReleaser::operator()(Segment* segment) const {
    arena != nullptr ? arena->free(segment)
                     : ::operator delete(segment, std::align_val_t(kSegmentSize));
}

void Heap::PageList::push(Page* page) {
    page->previous = nullptr;
    page->next = front_;
    if (front_ != nullptr) front_->previous = page;
    front_ = page;
}

void Heap::PageList::remove(Page* page) {
    (page->previous != nullptr ? page->previous->next : front_) = page->next;
    if (page->next != nullptr) page->next->previous = page->previous;
}

Heap::~Heap() {
    for (const auto& [block, size] : blocks_alone_) {
        if (size < kSmallestMapped) free_alone(block, size);
    }
    // The rest goes with the arenas, in a few calls.
    for (auto& [address, segment] : segments_) {
        if (segment.get_deleter().arena != nullptr) std::ignore = segment.release();
    }
}

std::size_t Heap::usable_size(std::size_t size) {
    if (size <= kLargestSmall) return block_size_of(size_class_of(size));
    return size < kSmallestMapped ? size : round_up(size, kPageSize);
}

std::size_t Heap::pages_in_use() const {
    return segments_.size() * kPagesPerSegment - free_page_count_;
}

bool Heap::is_in_page(std::size_t size) const {
    return size <= kLargestSmall && kind_ == Kind::pooled;
}

void* Heap::allocate(std::size_t size) {
    if (!is_in_page(size)) return allocate_alone(usable_size(size));
    const std::size_t size_class = size_class_of(size);
    Page* page = pages_with_room_[size_class].front();
    if (page == nullptr) page = start_page(size_class);
    void* block = page->freed;
    if (block != nullptr) {
        std::memcpy(&page->freed, block, sizeof(void*));
    } else {
        block = std::exchange(page->untouched, page->untouched + page->block_size);
    }
    if (++page->live == page->capacity) pages_with_room_[size_class].remove(page);
    used_ += page->block_size;
    return block;
}

void* Heap::allocate_zeroed(std::size_t size) {
    void* block = allocate(size);
    return size >= kSmallestMapped ? block : std::memset(block, 0, size);
}

// Blocks of like size share an arena, so that segments stay aligned, and so that freeing a medium
// block splits no huge page.
Arena& Heap::arena_for(std::size_t size) {
    if (size % kSegmentSize == 0) return whole_huge_pages_;
    return size > kSegmentSize ? large_blocks_ : medium_blocks_;
}

void Heap::free_alone(void* block, std::size_t size) noexcept {
    size >= kSmallestMapped ? arena_for(size).free(block)
                            : ::operator delete(block, alignment_for(size));
}

void* Heap::allocate_alone(std::size_t size) {
    void* block = size >= kSmallestMapped ? arena_for(size).allocate(size)
                                          : ::operator new(size, alignment_for(size));
    try {
        if (kind_ == Kind::pooled) blocks_alone_.emplace(block, size);
    } catch (const std::bad_alloc&) {
        free_alone(block, size);
        throw;
    }
    used_ += size;
    peak_ = std::max(peak_, used_);
    if (size >= kSmallestMapped) mapped_ += size;
    return block;
}

void Heap::free(void* block, std::size_t size) noexcept {
    if (!is_in_page(size)) {
        if (kind_ == Kind::pooled) blocks_alone_.erase(block);
        used_ -= usable_size(size);
        if (size >= kSmallestMapped) mapped_ -= usable_size(size);
        free_alone(block, usable_size(size));
        return;
    }
    Page* page = &Segment::around(block)->pages[offset_in_segment(block) / kPageSize];
    std::memcpy(block, &page->freed, sizeof(void*));
    page->freed = block;
    used_ -= page->block_size;
    if (page->live-- == page->capacity) pages_with_room_[page->size_class].push(page);
    if (page->live == 0) retire_page(page);
}

void Heap::release_prefix(void* block, std::size_t old_prefix, std::size_t new_prefix) {
    const std::size_t from = old_prefix / kSegmentSize * kSegmentSize;
    const std::size_t to = new_prefix / kSegmentSize * kSegmentSize;
    if (from < to) ::madvise(static_cast<char*>(block) + from, to - from, MADV_DONTNEED);
}

Heap::Page* Heap::start_page(std::size_t size_class) {
    if (free_page_count_ == 0) add_segment();
    Page* page = free_pages_.front();
    free_pages_.remove(page);
    --free_page_count_;
    peak_ = std::max(peak_, used_);

    Segment* segment = Segment::around(page);
    ++segment->pages_in_use;
    const auto index = static_cast<std::size_t>(page - segment->pages.data());
    const std::size_t start = index == 0 ? sizeof(Segment) : index * kPageSize;
    const std::size_t block_size = block_size_of(size_class);
    *page = {.untouched = reinterpret_cast<char*>(segment) + start,
             .size_class = size_class,
             .block_size = block_size,
             .capacity = ((index + 1) * kPageSize - start) / block_size};
    pages_with_room_[size_class].push(page);
    return page;
}

void Heap::retire_page(Page* page) noexcept {
    pages_with_room_[page->size_class].remove(page);
    free_pages_.push(page);
    ++free_page_count_;

    // A segment's worth stays in hand, or use that hovers at the edge would map and unmap forever.
    Segment* segment = Segment::around(page);
    if (--segment->pages_in_use > 0 || free_page_count_ < 2 * kPagesPerSegment) return;
    for (Page& unused : segment->pages) free_pages_.remove(&unused);
    free_page_count_ -= kPagesPerSegment;
    segments_.erase(segment);
}

// Only the memory. A small store takes it from the system's allocator, which may have some at hand.
Heap::SegmentPtr Heap::make_segment() {
    Arena* arena = segments_.size() >= kSegmentsBeforeHugePages ? &whole_huge_pages_ : nullptr;
    void* memory = arena != nullptr ? arena->allocate(kSegmentSize)
                                    : ::operator new(kSegmentSize, std::align_val_t(kSegmentSize));
    return {static_cast<Segment*>(memory), {arena}};
}

// The first touch of a huge page can take milliseconds in a virtual machine, so another core does
// it ahead.
void Heap::prepare_next_segment() {
    try {
        next_segment_ = make_segment();
        const SignalMask mask = SignalMask::for_new_thread();
        next_segment_touched_ = std::async(std::launch::async, [memory = next_segment_.get()] {
            *reinterpret_cast<volatile char*>(memory) = 0;
        });
    } catch (const std::exception&) {
        // With no memory or thread to be had, that is left until it is wanted.
    }
}

void Heap::add_segment() {
    if (next_segment_touched_.valid()) next_segment_touched_.get();
    SegmentPtr made = next_segment_ ? std::move(next_segment_) : make_segment();
    auto* segment = new (made.get()) Segment();
    segments_.emplace(segment, std::move(made));
    for (Page& page : segment->pages) free_pages_.push(&page);
    free_page_count_ += kPagesPerSegment;
    if (segments_.size() >= kSegmentsBeforeLookingAhead) prepare_next_segment();
}

}  // namespace larder::engine
