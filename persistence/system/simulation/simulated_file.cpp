#include "persistence/system/simulation/simulated_file.h"

#include <algorithm>

namespace larder::persistence {

void SimulatedFile::Contents::write(std::uint64_t offset, Bytes more) {
    bytes.resize(std::max(bytes.size(), offset + more.size()));
    format::copy_bytes(&bytes[offset], more);
}

void SimulatedFile::Contents::resize(std::uint64_t new_size) {
    size = new_size;
    bytes.resize(std::min(bytes.size(), new_size));
}

std::size_t SimulatedFile::Contents::read(std::uint64_t offset, std::span<char> into) const {
    if (offset >= size) return 0;
    into = into.first(std::min(into.size(), size - offset));
    const std::size_t copied =
        offset < bytes.size() ? bytes.copy(into.data(), into.size(), offset) : 0;
    std::ranges::fill(into.subspan(copied), '\0');
    return into.size();
}

void SimulatedFile::write(std::uint64_t offset, Bytes bytes) {
    if (offset + bytes.size() > cache_.size) resize(offset + bytes.size());
    cache_.write(offset, bytes);
    mark_dirty(offset, offset + bytes.size());
}

void SimulatedFile::resize(std::uint64_t size) {
    const std::uint64_t old_end = cache_.bytes.size();
    cache_.resize(size);
    sizes_.push_back(size);
    mark_dirty(size, old_end);
}

void SimulatedFile::mark_dirty(std::uint64_t from, std::uint64_t to) {
    if (from >= to) return;
    for (std::uint64_t start = from - from % sector_size_; start < to; start += sector_size_) {
        read(start, dirty_sectors_[start].emplace_back(sector_size_, '\0'));
    }
}

void SimulatedFile::sync(Random& random) {
    if (has_failed_sync_) return abandon_unsynced(random);
    for (const auto& [start, versions] : dirty_sectors_) disk_.write(start, versions.back());
    disk_.resize(cache_.size);
    dirty_sectors_.clear();
    sizes_.clear();
}

void SimulatedFile::fail_sync(Random& random) {
    has_failed_sync_ = true;
    ++failed_sync_count_;
    abandon_unsynced(random);
}

bool SimulatedFile::is_on_disk(std::uint64_t offset, std::uint64_t size) const {
    const auto part_of = [&](const Contents& contents) {
        std::string part(size, '\0');
        part.resize(contents.read(offset, part));
        return part;
    };
    return part_of(cache_) == part_of(disk_);
}

void SimulatedFile::abandon_unsynced(Random& random) {
    // Whole files fare alike often enough that all and nothing both come up.
    const std::uint64_t luck = random.below(4);
    const auto survivors_of = [&](std::size_t count) -> std::size_t {
        if (luck == 0 || (luck == 1 && random.below(8) != 0)) return count;
        return luck == 2 && random.below(8) != 0 ? 0 : random.below(count + 1);
    };
    for (const auto& [start, versions] : dirty_sectors_) {
        if (const std::size_t count = survivors_of(versions.size()))
            disk_.write(start, versions[count - 1]);
    }
    const std::size_t count = survivors_of(sizes_.size());
    disk_.resize(count == 0 ? disk_.size : sizes_[count - 1]);
    dirty_sectors_.clear();
    sizes_.clear();
}

void SimulatedFile::evict_clean_pages() {
    cache_.bytes = disk_.bytes;
    for (const auto& [start, versions] : dirty_sectors_) cache_.write(start, versions.back());
    cache_.resize(cache_.size);
}

void SimulatedFile::lose_power(Random& random) {
    abandon_unsynced(random);
    cache_ = disk_;
    has_failed_sync_ = false;
}

}  // namespace larder::persistence
