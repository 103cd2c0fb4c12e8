// What a power cut can leave, for the simulated disk and for `kvcrash run` alike.
//
// A disk is made of parts that reach it independently: each sector of a file, each file's size, and
// each name in a directory. After a power cut, a part holds the value that it had at its last sync,
// or any that it has had since. A file's sync covers its sectors and its size, but not its names.
// Only their directory's sync covers those. The names that one step changes, as a rename does, are
// kept or lost together.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "format/base/function_ref.h"

namespace larder::persistence {

// Numbers changes and syncs in the order that they happen. A cut at a step comes just before it.
using Step = std::uint64_t;
inline constexpr Step kNever = std::numeric_limits<Step>::max();

// A sync covers only what was there when it began, and promises nothing until it ends.
struct SyncSpan {
    Step begun;
    Step ended;
};

// The values that one part has had, oldest first.
template <typename Value>
class Versions {
public:
    struct Version {
        Step written;
        Step synced;
        Value value;
    };
    using Span = std::span<const Version>;

    void add(Step step, Value value) { versions_.push_back({step, kNever, std::move(value)}); }

    void sync(SyncSpan sync) {
        for (; !is_synced() && versions_[synced_count_].written < sync.begun; ++synced_count_)
            versions_[synced_count_].synced = sync.ended;
    }

    bool is_synced() const { return synced_count_ == versions_.size(); }
    Span all() const { return versions_; }
    // There must be one.
    const Version& newest() const { return versions_.back(); }

    // Those that a power cut puts in doubt.
    Span unsynced_at(Step cut) const {
        const auto is_safe = [cut](const Version& version) { return version.synced < cut; };
        const auto is_written = [cut](const Version& version) { return version.written < cut; };
        return {std::ranges::partition_point(versions_, is_safe),
                std::ranges::partition_point(versions_, is_written)};
    }

    // `count_survivors` is given the versions in doubt, and says how many of them reached the disk.
    // Null if the part is as it was before its first version.
    template <typename Choose>
    const Value* after_power_cut(Step cut, const Choose& count_survivors) const {
        const Span unsynced = unsynced_at(cut);
        const Version* end = unsynced.data() + count_survivors(unsynced);
        return end == versions_.data() ? nullptr : &end[-1].value;
    }

    // The same, for one who knows which changes reached the disk. The newest of those decides.
    const Value* newest_survivor(Step cut, FunctionRef<bool(const Version&)> survives) const {
        return after_power_cut(cut, [&](Span unsynced) {
            while (!unsynced.empty() && !survives(unsynced.back()))
                unsynced = unsynced.first(unsynced.size() - 1);
            return unsynced.size();
        });
    }

private:
    std::vector<Version> versions_;
    std::size_t synced_count_ = 0;
};

// The parts that a sync covers together, by their offsets or their names.
template <typename Key, typename Value>
class VersionMap {
public:
    using Parts = std::map<Key, Versions<Value>>;

    void add(Step step, const Key& key, Value value) {
        Versions<Value>& versions = parts_[key];
        if (versions.is_synced()) unsynced_.push_back(key);
        versions.add(step, std::move(value));
    }

    void sync(SyncSpan sync, const Key& key) { parts_.at(key).sync(sync); }

    void sync_if(SyncSpan sync, FunctionRef<bool(const Key&)> is_covered) {
        std::erase_if(unsynced_, [&](const Key& key) {
            if (!is_covered(key)) return false;
            Versions<Value>& versions = parts_.at(key);
            versions.sync(sync);
            return versions.is_synced();
        });
    }

    const Parts& parts() const { return parts_; }

private:
    Parts parts_;
    std::vector<Key> unsynced_;
};

// A node that is empty means that the name is gone.
template <typename Node>
using NameVersions = VersionMap<std::string, Node>;

template <typename Sector>
class FileVersions {
public:
    static constexpr std::uint64_t kEnd = std::numeric_limits<std::uint64_t>::max();

    explicit FileVersions(std::size_t sector_size) : sector_size_(sector_size) {}

    // Those bytes have changed. A disk takes whole sectors, so each version is of a whole one, and
    // carries the earlier changes to it along.
    void write(Step step, std::uint64_t from, std::uint64_t to,
               FunctionRef<Sector(std::uint64_t offset)> read_sector) {
        if (from >= to) return;
        for (std::uint64_t start = from - from % sector_size_; start < to; start += sector_size_)
            sectors_.add(step, start, read_sector(start));
    }

    void resize(Step step, std::uint64_t size) { sizes_.add(step, size); }

    // A sync of some bytes covers the size too, without which they could not be read.
    void sync(SyncSpan sync, std::uint64_t from = 0, std::uint64_t to = kEnd) {
        sectors_.sync_if(
            sync, [&](std::uint64_t start) { return start + sector_size_ > from && start < to; });
        sizes_.sync(sync);
    }

    const typename VersionMap<std::uint64_t, Sector>::Parts& sectors() const {
        return sectors_.parts();
    }
    const Versions<std::uint64_t>& sizes() const { return sizes_; }

private:
    std::size_t sector_size_;
    VersionMap<std::uint64_t, Sector> sectors_;
    Versions<std::uint64_t> sizes_;
};

}  // namespace larder::persistence
