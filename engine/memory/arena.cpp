#include "engine/memory/arena.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>

namespace larder::engine {
namespace {

// Zeroed memory that starts on a huge page's boundary, or null.
char* map_aligned(std::size_t size) {
    constexpr std::size_t kAlignment = Arena::kHugePageSize;
    void* mapping = ::mmap(nullptr, size + kAlignment, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) return nullptr;
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(mapping) % kAlignment;
    char* start = static_cast<char*>(mapping) + lead;
    if (lead > 0) ::munmap(mapping, lead);
    ::munmap(start + size, kAlignment - lead);
    return start;
}

}  // namespace

Arena::~Arena() {
    // From the top down, so that each mapping's last extent comes first.
    const char* unmapped = nullptr;
    for (auto extent = extents_.rbegin(); extent != extents_.rend(); ++extent) {
        char* mapping = extent->second.mapping;
        if (mapping == unmapped) continue;
        ::munmap(mapping, static_cast<std::size_t>(extent->first - mapping) + extent->second.size);
        unmapped = mapping;
    }
}

Arena::SizeKey Arena::key_of(Extents::const_iterator extent) {
    return {extent->second.is_free, extent->second.size, extent->first};
}

void* Arena::allocate(std::size_t size) {
    const auto best_fit = by_size_.lower_bound({true, size, nullptr});
    const auto extent =
        best_fit == by_size_.end() ? add_mapping(size) : extents_.find(std::get<char*>(*best_fit));
    const Extent found = extent->second;
    if (found.size > size) insert(extent->first + size, {found.size - size, found.mapping, true});
    change(extent, size, false);
    return extent->first;
}

Arena::Extents::iterator Arena::add_mapping(std::size_t least_size) {
    std::size_t size = std::max(least_size, mapped_ / 8 / kHugePageSize * kHugePageSize);
    char* start = map_aligned(size);
    if (start == nullptr) start = map_aligned(size = least_size);
    if (start == nullptr) throw std::bad_alloc();
    ::madvise(start, size, uses_huge_pages_ ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    try {
        const auto extent = insert(start, {size, start, true});
        mapped_ += size;
        return extent;
    } catch (const std::bad_alloc&) {
        ::munmap(start, size);
        throw;
    }
}

void Arena::free(void* block) noexcept {
    auto extent = extents_.find(static_cast<char*>(block));
    const Extent freed = extent->second;
    const auto is_sibling = [&](Extents::iterator other) {
        return other != extents_.end() && other->second.mapping == freed.mapping;
    };
    std::size_t size = freed.size;
    if (const auto next = std::next(extent); is_sibling(next) && next->second.is_free) {
        size += next->second.size;
        erase(next);
    }
    if (block != freed.mapping && std::prev(extent)->second.is_free) {
        erase(extent--);
        size += extent->second.size;
    }
    if (extent->first == freed.mapping && !is_sibling(std::next(extent))) {
        erase(extent);
        mapped_ -= size;
        ::munmap(freed.mapping, size);
        return;
    }
    change(extent, size, true);
    // The kernel refuses if the host has locked its memory.
    if (::madvise(block, freed.size, MADV_DONTNEED) != 0) std::memset(block, 0, freed.size);
}

Arena::Extents::iterator Arena::insert(char* start, const Extent& extent) {
    const auto place = extents_.emplace(start, extent).first;
    try {
        by_size_.insert(key_of(place));
    } catch (const std::bad_alloc&) {
        extents_.erase(place);
        throw;
    }
    return place;
}

void Arena::erase(Extents::iterator extent) noexcept {
    by_size_.erase(key_of(extent));
    extents_.erase(extent);
}

void Arena::change(Extents::iterator extent, std::size_t size, bool is_free) noexcept {
    auto node = by_size_.extract(key_of(extent));
    extent->second.size = size;
    extent->second.is_free = is_free;
    node.value() = key_of(extent);
    by_size_.insert(std::move(node));
}

}  // namespace larder::engine
