// Ties the real files under the directory to the nodes of a recording.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "tools/kvcrash/recording/recording.h"
#include "tools/kvcrash/tracing/outside_files.h"

namespace larder::crash {

class TrackedTree {
public:
    // Copies what the recording's directory now holds into the new directory `originals`.
    TrackedTree(Recording& recording, Path originals);

    // None if it is not tracked.
    NodeId find(const FileStatus& status) const;
    // Whether it could be renamed or linked into the tree.
    bool is_on_same_device(const FileStatus& status) const { return status.st_dev == device_; }

    // For anything that has just been made, wherever it is: its inode may have been a node's.
    void forget(const FileStatus& status);
    // For what has just been made in the tree. None unless it is of a kind that is tracked.
    NodeId add_empty(const Path& path, const FileStatus& status, std::string name);
    // For what has come into the tree, with all that it holds. That counts as on disk, except for
    // what the program has written and not synced. `name` is its name for now.
    NodeId import(const Path& path, const std::string& name);

    OutsideFiles& outside() { return outside_; }
    // The directories that count as empty, since this user may not read them.
    const std::set<NodeId>& unreadable() const { return unreadable_; }

    // Throws unless the real tree is as the recording's newest versions say. It notes the times of
    // the files on the way.
    void verify();

private:
    NodeId add(const Path& path, const FileStatus& status, std::string name, Original original);
    std::optional<std::string> find_difference(const Path& path, NodeId id);
    std::optional<std::string> find_difference_in_file(const Path& path, NodeId id,
                                                       const FileStatus& status);

    Recording& recording_;
    Path originals_;
    dev_t device_ = 0;
    std::map<FileId, NodeId> nodes_;
    OutsideFiles outside_;
    std::set<NodeId> unreadable_;
};

// Records, as writes and a change of size, whatever a real file has that its node lacks.
void record_differences(Recording& recording, Origin origin, NodeId node, const UniqueFd& file);

}  // namespace larder::crash
