#include "engine/memory/heap.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>

#include "engine/memory/packed.h"
#include "format/base/prefetch.h"

namespace larder::engine {
namespace {

constexpr std::size_t kSmallestMapped = std::size_t{256} << 10;
constexpr std::size_t kCacheLine = 64;

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

std::align_val_t alignment_for(std::size_t size) {
    return std::align_val_t(size >= kCacheLine && std::has_single_bit(size) ? kCacheLine : 8);
}

}  // namespace

Heap::~Heap() {
    // The rest goes with the arenas, in a few calls.
    for (const auto& [block, size] : system_blocks_) ::operator delete(block, alignment_for(size));
}

std::size_t Heap::usable_size(std::size_t size) {
    if (size >= kSmallestMapped) return round_up(size, Page::kSize);
    if (kIsSanitized) return size;
    if (size > size_classes::kLargest) return round_up(size, kCacheLine);
    return size_classes::block_size_of(size_classes::class_of(size));
}

void* Heap::allocate(std::size_t size) {
    if (!is_in_page(size)) return allocate_alone(usable_size(size));
    const std::size_t size_class = size_classes::class_of(size);
    Bin& bin = bins_[size_class];
    Page* page = bin.pages_with_room.front();
    if (page == nullptr) page = start_page(size_class);
    void* block = page->freed;
    if (block != nullptr) {
        std::memcpy(&page->freed, block, sizeof(void*));
    } else {
        block = std::exchange(page->untouched, page->untouched + page->block_size);
        prefetch_line(page->untouched + 2 * page->block_size);
    }
    if (++page->live == page->capacity) bin.pages_with_room.remove(page);
    --bin.free_blocks;
    used_ += page->block_size;
    return block;
}

void* Heap::allocate_zeroed(std::size_t size) {
    void* block = allocate(size);
    return size >= kSmallestMapped ? block : std::memset(block, 0, size);
}

void Heap::free(void* block, std::size_t size) noexcept {
    if (!is_in_page(size)) return free_alone(block, usable_size(size));
    Page* page = PagePool::page_of(block);
    std::memcpy(block, &page->freed, sizeof(void*));
    page->freed = block;
    used_ -= page->block_size;
    if (!page->is_evacuating) {
        Bin& bin = bins_[page->size_class];
        if (page->live == page->capacity) bin.pages_with_room.push(page);
        ++bin.free_blocks;
    }
    if (--page->live == 0) retire_page(page);
}

Page* Heap::start_page(std::size_t size_class) {
    const std::size_t block_size = size_classes::block_size_of(size_class);
    Page* page = pages_.take(block_size);
    page->size_class = static_cast<std::uint32_t>(size_class);
    page->block_size = static_cast<std::uint32_t>(block_size);
    add_to_bin(page);
    peak_ = std::max(peak_, used_);
    return page;
}

void Heap::retire_page(Page* page) noexcept {
    page->is_evacuating ? evacuating_.remove(page) : remove_from_bin(page);
    pages_.give_back(page);
}

void Heap::add_to_bin(Page* page) noexcept {
    Bin& bin = bins_[page->size_class];
    bin.pages_with_room.push(page);
    bin.free_blocks += page->capacity - page->live;
}

void Heap::remove_from_bin(Page* page) noexcept {
    Bin& bin = bins_[page->size_class];
    bin.pages_with_room.remove(page);
    bin.free_blocks -= page->capacity - page->live;
}

// Blocks of like size share an arena, so that segments stay aligned, and so that freeing a smaller
// block splits no huge page. Null means the system's allocator.
Arena* Heap::arena_for(std::size_t size) {
    if (size < kSmallestMapped) return has_pages() ? &medium_blocks_ : nullptr;
    if (size % Arena::kHugePageSize == 0) return &whole_huge_pages_;
    return size > Arena::kHugePageSize ? &huge_blocks_ : &large_blocks_;
}

void* Heap::allocate_alone(std::size_t size) {
    Arena* arena = arena_for(size);
    void* block =
        arena != nullptr ? arena->allocate(size) : ::operator new(size, alignment_for(size));
    used_ += size;
    if (size >= kSmallestMapped) mapped_ += size;
    try {
        if (!fits_packed_pointer(block)) throw std::bad_alloc();
        if (arena == nullptr && kind_ == Kind::pooled) system_blocks_.emplace(block, size);
    } catch (const std::bad_alloc&) {
        free_alone(block, size);
        throw;
    }
    peak_ = std::max(peak_, used_);
    return block;
}

void Heap::free_alone(void* block, std::size_t size) noexcept {
    used_ -= size;
    if (size >= kSmallestMapped) mapped_ -= size;
    if (Arena* arena = arena_for(size)) return arena->free(block);
    if (kind_ == Kind::pooled) system_blocks_.erase(block);
    ::operator delete(block, alignment_for(size));
}

void Heap::release_prefix(void* block, std::size_t old_prefix, std::size_t new_prefix) {
    constexpr std::size_t kUnit = Arena::kHugePageSize;
    const std::size_t from = old_prefix / kUnit * kUnit;
    const std::size_t to = new_prefix / kUnit * kUnit;
    if (from < to) ::madvise(static_cast<char*>(block) + from, to - from, MADV_DONTNEED);
}

std::size_t Heap::spare_bytes() const {
    return pages_.spare_pages() * Page::kSize + medium_blocks_.unreleased_bytes();
}

void Heap::release_some() noexcept {
    if (pages_.spare_pages() * Page::kSize > medium_blocks_.unreleased_bytes())
        return pages_.release_a_page();
    medium_blocks_.release_some();
}

void Heap::evacuate(Page* page) noexcept {
    remove_from_bin(page);
    page->is_evacuating = true;
    evacuating_.push(page);
}

bool Heap::cancel_an_evacuation() noexcept {
    Page* page = evacuating_.front();
    if (page == nullptr) return false;
    evacuating_.remove(page);
    page->is_evacuating = false;
    add_to_bin(page);
    return true;
}

}  // namespace larder::engine
