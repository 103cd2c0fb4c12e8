#include "engine/memory/page_pool.h"

#include <sys/mman.h>
#include <unistd.h>

#include <tuple>

#include "engine/memory/packed.h"
#include "format/base/signal_mask.h"

namespace larder::engine {
namespace {

constexpr std::size_t kSegmentSize = Arena::kHugePageSize;
// A small store should not cost whole huge pages.
constexpr std::size_t kSegmentsBeforeHugePages = 2;
constexpr std::size_t kSegmentsBeforeLookingAhead = 8;

}  // namespace

void PageList::push(Page* page) {
    page->previous = nullptr;
    page->next = front_;
    if (front_ != nullptr) front_->previous = page;
    front_ = page;
    ++size_;
}

void PageList::remove(Page* page) {
    (page->previous != nullptr ? page->previous->next : front_) = page->next;
    if (page->next != nullptr) page->next->previous = page->previous;
    --size_;
}

void PagePool::SegmentReleaser::operator()(Segment* segment) const {
    arena != nullptr ? arena->free(segment)
                     : ::operator delete(segment, std::align_val_t(kSegmentSize));
}

PagePool::~PagePool() {
    // They go with the arena, in a few calls.
    for (auto& [address, segment] : segments_) {
        if (segment->is_in_arena) std::ignore = segment.release();
    }
}

std::span<char> PagePool::memory_of(Page* page) {
    Segment* segment = Segment::around(page);
    const auto index = static_cast<std::size_t>(page - segment->pages.data());
    return std::span(reinterpret_cast<char*>(segment), (index + 1) * Page::kSize)
        .subspan(index == 0 ? sizeof(Segment) : index * Page::kSize);
}

Page* PagePool::take(std::size_t block_size) {
    if (free_pages_.size() + released_pages_.size() == 0) add_segment();
    Page* page = (free_pages_.size() > 0 ? free_pages_ : released_pages_).front();
    list_for(*page).remove(page);
    Segment& segment = *Segment::around(page);
    if (++segment.pages_in_use == kPagesPerSegment) avoid_huge_page(segment, false);
    const std::span<char> memory = memory_of(page);
    *page = {.untouched = memory.data(),
             .capacity = static_cast<std::uint32_t>(memory.size() / block_size)};
    return page;
}

void PagePool::give_back(Page* page) noexcept {
    free_pages_.push(page);
    // A segment's worth stays in hand, or use that hovers at the edge would map and unmap forever.
    Segment& segment = *Segment::around(page);
    if (--segment.pages_in_use > 0 ||
        free_pages_.size() + released_pages_.size() < 2 * kPagesPerSegment)
        return;
    for (Page& unused : segment.pages) list_for(unused).remove(&unused);
    avoid_huge_page(segment, false);
    segments_.erase(&segment);
}

void PagePool::stop_looking_ahead() noexcept {
    next_segment_touched_ = {};
    next_segment_.reset();
}

void PagePool::settle() noexcept {
    if (segments_.size() < kSegmentsBeforeLookingAhead) return;
    stop_looking_ahead();
    for (std::size_t i = 0; i < kPagesPerSegment && spare_pages() > 0; ++i) release_a_page();
}

void PagePool::release_a_page() noexcept {
    stop_looking_ahead();  // A heap with pages to spare is not about to grow.
    Page* page = free_pages_.front();
    free_pages_.remove(page);
    page->is_released = true;
    released_pages_.push(page);
    avoid_huge_page(*Segment::around(page), true);
    const std::span<char> memory = memory_of(page);
    const auto unit = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
    const std::span<char> whole_units = memory.last(memory.size() / unit * unit);
    ::madvise(whole_units.data(), whole_units.size(), MADV_DONTNEED);
}

// The kernel would otherwise fill a segment's gaps again, in time, to make a huge page of it. Each
// such segment can split a mapping in three, and a process may have only so many.
void PagePool::avoid_huge_page(Segment& segment, bool avoids) noexcept {
    constexpr std::size_t kMostSegments = 4096;
    if (!segment.is_in_arena || segment.avoids_huge_page == avoids) return;
    if (avoids && segments_avoiding_huge_pages_ == kMostSegments) return;
    avoids ? ++segments_avoiding_huge_pages_ : --segments_avoiding_huge_pages_;
    segment.avoids_huge_page = avoids;
    ::madvise(&segment, kSegmentSize, avoids ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
}

std::span<Page> PagePool::segment_after(const void* address) {
    const auto found = segments_.upper_bound(address);
    return found == segments_.end() ? std::span<Page>() : found->second->pages;
}

// Only the memory. A small store takes it from the system's allocator, which may have some at hand.
PagePool::SegmentPtr PagePool::make_segment() {
    Arena* arena = segments_.size() >= kSegmentsBeforeHugePages ? &huge_pages_ : nullptr;
    void* memory = arena != nullptr ? arena->allocate(kSegmentSize)
                                    : ::operator new(kSegmentSize, std::align_val_t(kSegmentSize));
    SegmentPtr segment(static_cast<Segment*>(memory), {arena});
    if (!fits_packed_pointer(memory)) throw std::bad_alloc();
    return segment;
}

// The first touch of a huge page can take milliseconds in a virtual machine, so another core does
// it ahead.
void PagePool::prepare_next_segment() {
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

void PagePool::add_segment() {
    if (next_segment_touched_.valid()) next_segment_touched_.get();
    SegmentPtr made = next_segment_ ? std::move(next_segment_) : make_segment();
    auto* segment = new (made.get()) Segment{{}, 0, made.get_deleter().arena != nullptr};
    segments_.emplace(segment, std::move(made));
    for (Page& page : segment->pages) free_pages_.push(&page);
    if (segments_.size() >= kSegmentsBeforeLookingAhead) prepare_next_segment();
}

}  // namespace larder::engine
