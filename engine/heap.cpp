#include "engine/heap.h"

#include <sys/mman.h>

#include <bit>
#include <cstdint>
#include <cstring>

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
constexpr std::size_t kSegmentSize = std::size_t{2} << 20;  // One huge page.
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

// Zeroed memory that starts on a huge page's boundary.
void* map_aligned(std::size_t size, bool use_huge_pages) {
    void* mapping = ::mmap(nullptr, size + kSegmentSize, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) throw std::bad_alloc();
    const std::size_t lead = (kSegmentSize - offset_in_segment(mapping)) % kSegmentSize;
    char* start = static_cast<char*>(mapping) + lead;
    if (lead > 0) ::munmap(mapping, lead);
    ::munmap(start + size, kSegmentSize - lead);
    if (use_huge_pages) ::madvise(start, size, MADV_HUGEPAGE);
    return start;
}

std::align_val_t alignment_for(std::size_t size) {
    return std::align_val_t(size >= 64 && std::has_single_bit(size) ? 64 : 8);
}

void free_alone(void* block, std::size_t size) {
    if (size >= kSmallestMapped) {
        ::munmap(block, size);
    } else {
        ::operator delete(block, alignment_for(size));
    }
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
    bool is_mapped = false;

    // A small store takes its memory from the system's allocator, which may have some at hand.
    static SegmentPtr make(bool is_for_large_store) {
        void* memory = is_for_large_store
                           ? map_aligned(kSegmentSize, true)
                           : ::operator new(kSegmentSize, std::align_val_t(kSegmentSize));
        return SegmentPtr(new (memory) Segment{.pages = {}, .is_mapped = is_for_large_store});
    }

    static Segment* around(void* address) {
        return reinterpret_cast<Segment*>(static_cast<char*>(address) - offset_in_segment(address));
    }
};

void Heap::SegmentReleaser::operator()(Segment* segment) const {
    segment->is_mapped ? static_cast<void>(::munmap(segment, kSegmentSize))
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
    for (const auto& [block, size] : blocks_alone_) free_alone(block, size);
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

void* Heap::allocate_alone(std::size_t size) {
    void* block = size >= kSmallestMapped ? map_aligned(size, size >= kSegmentSize)
                                          : ::operator new(size, alignment_for(size));
    try {
        if (kind_ == Kind::pooled) blocks_alone_.emplace(block, size);
    } catch (const std::bad_alloc&) {
        free_alone(block, size);
        throw;
    }
    used_ += size;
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

Heap::SegmentPtr Heap::take_segment() {
    try {
        if (next_segment_.valid()) return next_segment_.get();
    } catch (const std::bad_alloc&) {
        // That may have been long ago.
    }
    return Segment::make(segments_.size() >= kSegmentsBeforeHugePages);
}

// The first touch of a huge page can take milliseconds in a virtual machine, so another core does
// it ahead.
void Heap::prepare_next_segment() {
    try {
        next_segment_ = std::async(std::launch::async, Segment::make, true);
    } catch (const std::exception&) {
        // With no thread to be had, it is made when it is wanted.
    }
}

void Heap::add_segment() {
    SegmentPtr made = take_segment();
    Segment* segment = made.get();
    segments_.emplace(segment, std::move(made));
    for (Page& page : segment->pages) free_pages_.push(&page);
    free_page_count_ += kPagesPerSegment;
    if (segments_.size() >= kSegmentsBeforeLookingAhead) prepare_next_segment();
}

}  // namespace larder::engine
