#pragma once

#include <cstdint>

#include "persistence/log/frame_reader.h"
#include "persistence/log/log_reader.h"

namespace larder::persistence {

// The records of a log past its last known sync, as recovery replayed them after an unclean stop.
//
// They may be only in the page cache, and a sync of their file may have failed. After that, writing
// them again in place is no remedy: ext4 leaves the blocks marked as unwritten, reports success,
// and reads them as zeros once it is mounted again. So they have to move to a new file.
class UnsyncedTail {
public:
    // `path` is for messages. Each method throws ErrorCode::io if the records are no longer there.
    UnsyncedTail(File& log, const format::FileHeader& header, const LogEnd& end, Path path);

    // The last commit before it.
    std::uint64_t base_seq() const { return base_seq_; }
    bool has_commits() const { return base_seq_ < end_.last_seq; }

    // Appends its commits to a log that has only its header, and returns that log's length.
    std::uint64_t copy_to(File& log, const format::FileHeader& header);

    // For when there is no room for a copy: syncs it where it is, and reads it back from the
    // device.
    bool proves_durable();

private:
    void for_each_commit(FunctionRef<bool(const format::LogRecord&)> visit);

    File& log_;
    FrameReader frames_;
    LogEnd end_;
    Path path_;
    std::uint64_t base_seq_;
};

}  // namespace larder::persistence
