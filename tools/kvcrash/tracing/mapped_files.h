// A store to a shared mapping makes no system call. So each file that is mapped for writing is
// compared with the recording before anything that could depend on such a store: a sync, a change
// of names or sizes, output, and the end.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "tools/kvcrash/recording/recording.h"
#include "tools/kvcrash/tracing/tracee.h"

namespace larder::crash {

class MappedFiles {
public:
    struct Part {
        NodeId node;
        Range bytes;
    };

    explicit MappedFiles(Recording& recording) : recording_(recording) {}

    // `path` must reach the file for now.
    void add(NodeId node, const Path& path, bool is_writable);
    void make_writable(const Tracee& tracee, Range addresses);
    // What is mapped at those addresses.
    std::vector<Part> find(const Tracee& tracee, Range addresses) const;

    bool is_empty() const { return files_.empty(); }
    // `stack` is that of the call before which they were made.
    void record_stores(const Stack* stack);
    // Stops comparing the files that none of these threads has mapped any longer. It is slow, so
    // it does nothing until their number has doubled.
    void drop_unmapped(const std::set<pid_t>& threads);

private:
    struct File {
        UniqueFd descriptor;
        std::uint64_t inode;
        bool is_writable = false;
    };

    Recording& recording_;
    std::map<NodeId, File> files_;
    std::size_t count_to_drop_at_ = 8;
};

}  // namespace larder::crash
