// The little that is known of files outside the directory, in case one is moved in: from where on
// the program has changed each since its last sync.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

// All are on the directory's device, so their inodes tell them apart.
class OutsideFiles {
public:
    void note_write(std::uint64_t inode, std::uint64_t offset) {
        std::uint64_t& first = first_changes_.emplace(inode, offset).first->second;
        first = std::min(first, offset);
    }
    void note_sync(std::uint64_t inode) { first_changes_.erase(inode); }
    void note_sync_of_all() { first_changes_.clear(); }

    bool are_all_synced() const { return first_changes_.empty(); }
    std::uint64_t synced_size_of(const FileStatus& file) const {
        const auto first = first_changes_.find(file.st_ino);
        return first == first_changes_.end() ? size_in(file)
                                             : std::min(first->second, size_in(file));
    }

private:
    std::map<std::uint64_t, std::uint64_t> first_changes_;
};

}  // namespace larder::crash
