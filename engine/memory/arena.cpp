#include "engine/memory/arena.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <new>
#include <utility>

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
    if (const std::size_t rest = found.size - size; rest > 0)
        insert(extent->first + size, {rest, found.mapping, true, std::min(rest, found.unreleased)});
    change(extent, {size, found.mapping, false});
    return extent->first;
}

Arena::Extents::iterator Arena::add_mapping(std::size_t least_size) {
    if (kind_ == Kind::parts_of_pages)
        least_size = (least_size / kHugePageSize + 1) * kHugePageSize;
    std::size_t size = std::max(least_size, mapped_ / 8 / kHugePageSize * kHugePageSize);
    char* start = map_aligned(size);
    if (start == nullptr) start = map_aligned(size = least_size);
    if (start == nullptr) throw std::bad_alloc();
    ::madvise(start, size, kind_ == Kind::huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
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
    const std::size_t size = extent->second.size;
    const bool is_kept = kind_ == Kind::parts_of_pages;
    Extent merged = {size, extent->second.mapping, true, is_kept ? size : 0};
    const auto merge = [&](const Extent& neighbour) {
        if (!neighbour.is_free || neighbour.mapping != merged.mapping) return false;
        merged.size += neighbour.size;
        merged.unreleased += neighbour.unreleased;
        return true;
    };
    if (const auto next = std::next(extent); next != extents_.end() && merge(next->second))
        erase(next);
    if (extent != extents_.begin() && merge(std::prev(extent)->second)) erase(extent--);
    change(extent, merged);
    if (is_kept || unmap_if_whole(extent)) return;
    // The kernel refuses if the host has locked its memory.
    if (::madvise(block, size, MADV_DONTNEED) != 0) std::memset(block, 0, size);
}

// The extent is free. Returns whether it was all of its mapping.
bool Arena::unmap_if_whole(Extents::iterator extent) noexcept {
    const Extent free = extent->second;
    const auto next = std::next(extent);
    if (extent->first != free.mapping ||
        (next != extents_.end() && next->second.mapping == free.mapping))
        return false;
    erase(extent);
    mapped_ -= free.size;
    ::munmap(free.mapping, free.size);
    return true;
}

void Arena::release_some() noexcept {
    constexpr int kMostExtents = 128;
    auto extent = extents_.lower_bound(next_to_release_);
    for (int seen = 0; extent != extents_.end() && extent->second.unreleased == 0; ++extent) {
        if (++seen == kMostExtents) break;
    }
    next_to_release_ = extent == extents_.end() ? nullptr : extent->first;
    if (extent == extents_.end() || extent->second.unreleased == 0 || unmap_if_whole(extent))
        return;
    unreleased_ -= std::exchange(extent->second.unreleased, 0);
    // Only the pages that lie wholly within it.
    const auto unit = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(extent->first) % unit;
    if (const std::size_t size = extent->second.size; size >= lead + unit)
        ::madvise(extent->first + lead, (size - lead) / unit * unit, MADV_DONTNEED);
}

Arena::Extents::iterator Arena::insert(char* start, const Extent& extent) {
    const auto place = extents_.emplace(start, extent).first;
    try {
        by_size_.insert(key_of(place));
    } catch (const std::bad_alloc&) {
        extents_.erase(place);
        throw;
    }
    unreleased_ += extent.unreleased;
    return place;
}

void Arena::erase(Extents::iterator extent) noexcept {
    unreleased_ -= extent->second.unreleased;
    by_size_.erase(key_of(extent));
    extents_.erase(extent);
}

void Arena::change(Extents::iterator extent, const Extent& changed) noexcept {
    auto node = by_size_.extract(key_of(extent));
    unreleased_ = unreleased_ - extent->second.unreleased + changed.unreleased;
    extent->second = changed;
    node.value() = key_of(extent);
    by_size_.insert(std::move(node));
}

}  // namespace larder::engine
