// Finds when a file that was truncated to nothing is closed, which ext4 takes as a hint to write
// it. Stopping at every close() would slow all programs down, so it looks at each of the other
// stops.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "tools/kvcrash/recording/recording.h"

namespace larder::crash {

class TruncatedFiles {
public:
    explicit TruncatedFiles(Recording& recording) : recording_(recording) {}

    void add(Step truncation, FileId file) { files_.push_back({truncation, file}); }
    void note_closes(const std::set<pid_t>& threads);

private:
    struct File {
        Step truncation;
        FileId id;
        std::optional<Path> descriptor{};  // Where it was last seen to be open.
    };

    Recording& recording_;
    std::vector<File> files_;
};

}  // namespace larder::crash
