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
    unsynced_.resize(next_step_++, size);
    mark_dirty(size, old_end);
}

void SimulatedFile::mark_dirty(std::uint64_t from, std::uint64_t to) {
    unsynced_.write(next_step_++, from, to, [this](std::uint64_t start) {
        std::string sector(sector_size_, '\0');
        read(start, sector);
        return sector;
    });
}

void SimulatedFile::write_back(FunctionRef<std::size_t(std::size_t)> count_survivors) {
    const auto choose = [&](auto unsynced) { return count_survivors(unsynced.size()); };
    for (const auto& [start, versions] : unsynced_.sectors()) {
        if (const std::string* sector = versions.after_power_cut(next_step_, choose))
            disk_.write(start, *sector);
    }
    const std::uint64_t* size = unsynced_.sizes().after_power_cut(next_step_, choose);
    disk_.resize(size != nullptr ? *size : disk_.size);
    unsynced_ = FileVersions<std::string>(sector_size_);
}

void SimulatedFile::sync(Random& random) {
    if (has_failed_sync_) return abandon_unsynced(random);
    write_back([](std::size_t count) { return count; });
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
    write_back([&](std::size_t count) -> std::size_t {
        if (luck == 0 || (luck == 1 && random.below(8) != 0)) return count;
        return luck == 2 && random.below(8) != 0 ? 0 : random.below(count + 1);
    });
}

void SimulatedFile::evict_clean_pages() {
    cache_.bytes = disk_.bytes;
    for (const auto& [start, versions] : unsynced_.sectors())
        cache_.write(start, versions.newest().value);
    cache_.resize(cache_.size);
}

void SimulatedFile::lose_power(Random& random) {
    abandon_unsynced(random);
    cache_ = disk_;
    has_failed_sync_ = false;
}

}  // namespace larder::persistence
