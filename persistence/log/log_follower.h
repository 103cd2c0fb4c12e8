#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>

#include "format/files/manifest.h"
#include "persistence/log/log_reader.h"
#include "persistence/log/log_writer.h"

namespace larder::persistence {

// Reads the commits that others add to a store, each once and in order, from log to log.
//
// A log that takes over after a crash starts with copies of commits from the one before. Those that
// have been seen already are passed over.
class LogFollower {
public:
    static constexpr std::uint64_t kNoLimit = std::numeric_limits<std::uint64_t>::max();

    // A commit that has been seen, and where it begins in its log.
    struct Landmark {
        static Landmark of(const format::LogRecord& record, std::uint64_t offset);

        std::uint64_t offset;
        std::uint64_t fingerprint;
    };

    // The last commit to read, and the newest log as of then.
    struct Goal {
        std::uint64_t seq = kNoLimit;
        std::uint64_t log_number = kNoLimit;
        std::uint64_t log_length = kNoLimit;  // Only saves reading what lies beyond.
    };

    struct Visitor {
        FunctionRef<void(const format::LogRecord&, std::uint64_t offset)> apply;
        RecordPreview preview;
    };

    // It starts after commit `seq`, which was loaded as `manifest` describes. `last` is that
    // commit, if it came from a log. A store that is just being made has no manifest.
    LogFollower(Directory& directory, std::optional<format::Manifest> manifest, std::uint64_t seq,
                std::optional<Landmark> last);

    std::uint64_t seq() const { return seq_; }
    // 0 if there is no log yet.
    std::uint64_t log_number() const { return header_.number; }
    std::uint64_t offset() const { return read_.length; }
    // As it was when last needed.
    const format::Manifest& manifest() const { return manifest_; }

    // These two return false if the logs do not lead on from the last commit seen, as when they
    // have been retired. The store must then be loaded afresh.

    // For a store whose writers never take back a commit that a goal has named. It keeps the log
    // open, and so can finish it even if it is deleted.
    bool follow(const Goal& goal, const Visitor& visitor);
    // For any store. It checks that the last commit seen is still there, and keeps no log open.
    bool follow_to_end(const Visitor& visitor);

    // Opens its log ahead of need. Returns false if that is gone.
    bool open();
    // Goes on after commit `seq`, which ends this log for now.
    void skip_to(const OpenLog& log, std::uint64_t seq);
    // Whether a record has been begun, and not finished, after the last one read.
    bool is_at_torn_record() const;

private:
    using ListedLog = std::vector<format::ListedFile>::const_iterator;

    bool follow_listed_logs(const Goal& goal, const Visitor& visitor);
    ListedLog newest_log_reaching_back() const;
    void start(const format::FileHeader& header);
    bool read(std::uint64_t last_seq, std::uint64_t length, const Visitor& visitor);
    void go_back_to_landmark();

    Directory* directory_;
    bool knows_store_id_;
    format::Manifest manifest_;
    format::FileHeader header_;
    std::shared_ptr<const File> file_;
    LogEnd read_;  // It lags behind `seq_` while commits are being passed over.
    std::uint64_t seq_;
    std::optional<Landmark> last_;  // Its offset is 0 if it is in an earlier log.
};

}  // namespace larder::persistence
