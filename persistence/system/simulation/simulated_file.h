#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/random.h"
#include "persistence/system/simulation/disk_model.h"

namespace larder::persistence {

// One file's contents, as the page cache has them and as the disk does.
class SimulatedFile {
public:
    explicit SimulatedFile(std::size_t sector_size) : sector_size_(sector_size) {}

    std::uint64_t size() const { return cache_.size; }
    std::size_t read(std::uint64_t offset, std::span<char> into) const {
        return cache_.read(offset, into);
    }

    void write(std::uint64_t offset, Bytes bytes);
    void resize(std::uint64_t size);
    void sync(Random& random);

    // Some of what was not synced reaches the disk, and the rest never will. Until the machine
    // starts again, each later sync of the file does no better, though it reports success. On ext4
    // that is true of the blocks that the failed sync was the first to write.
    void fail_sync(Random& random);
    std::uint64_t failed_sync_count() const { return failed_sync_count_; }
    // Whether the disk holds what the cache shows there.
    bool is_on_disk(std::uint64_t offset, std::uint64_t size) const;
    // The cache forgets what it has no reason to keep, and reads it from the disk again.
    void evict_clean_pages();
    void lose_power(Random& random);

private:
    // Zeros follow the bytes, up to the size.
    struct Contents {
        std::string bytes;
        std::uint64_t size = 0;

        std::size_t read(std::uint64_t offset, std::span<char> into) const;
        void write(std::uint64_t offset, Bytes more);
        void resize(std::uint64_t new_size);
    };

    void mark_dirty(std::uint64_t from, std::uint64_t to);
    // Gives the disk as many of each part's unsynced versions as `count_survivors` says.
    void write_back(FunctionRef<std::size_t(std::size_t)> count_survivors);
    void abandon_unsynced(Random& random);

    std::size_t sector_size_;
    Contents cache_;
    Contents disk_;
    FileVersions<std::string> unsynced_{sector_size_};
    Step next_step_ = 0;
    bool has_failed_sync_ = false;  // Since the machine started.
    std::uint64_t failed_sync_count_ = 0;
};

}  // namespace larder::persistence
