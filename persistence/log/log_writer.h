#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "format/base/limits.h"
#include "format/files/file_header.h"
#include "format/files/log_record.h"
#include "larder/error.h"
#include "persistence/directory/reserve.h"
#include "persistence/log/group_commit.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// A log whose records end at `length`.
struct OpenLog {
    std::shared_ptr<File> file;
    format::FileHeader header;
    std::uint64_t length = 0;
};

// Appends records to the newest log.
//
// A log that is exactly as long as the manifest says passes for cleanly closed, and the next writer
// appends to it. That must not happen to a file whose sync has failed, or that may hold dropped
// records. So the file is longer than its records from before the first write until seal().
//
// It has no lock of its own. The methods down to switch_to() need the store's other writers shut
// out, as they are while the store's lock is held. Most need those of other processes shut out too.
class LogWriter {
public:
    // It has no log until switch_to() or take_up().
    LogWriter(LogState& state, std::uint64_t last_seq, Reserve& reserve, SyncLeader* leader)
        : state_(state), reserve_(reserve), group_commit_(state, last_seq, leader) {}

    const format::FileHeader& header() const { return header_; }
    // As far as this process has written or replayed it.
    OpenLog open_log() const { return {file_, header_, group_commit_.written_length()}; }

    // Gives a commit the next seq, and holds its record until flush(). On a full disk, the held
    // records may use the least `share` of the reserve that any of them was given.
    void add(format::LogRecord record, Reserve::Share share);
    std::uint64_t next_seq() const { return written_seq() + held_count_ + 1; }
    std::size_t bytes_held() const { return held_.size(); }
    void drop_held();

    // Hands the held records to the system. If it throws, they are dropped and none can reappear,
    // unless the log has failed.
    void flush();

    // Says in a mark how much has been synced. The mark itself is left to the next sync.
    void mark();

    // Puts everything on disk, then says so in a mark, and trims the unused space. More records
    // may still follow.
    void seal();

    // Counts the commits of other processes, which end at `length` in the newest log, as written.
    void note_replayed(std::uint64_t seq, std::uint64_t length) {
        group_commit_.note_written(seq, length);
    }
    // Uses the log that another process has started, or none.
    void take_up(OpenLog log);
    // Goes on in a new log, which is all on disk. Seal this one first, unless it is abandoned.
    void switch_to(OpenLog log);

    // These two are for one thread at a time, which must keep the log from being switched.
    const File* file() const { return file_.get(); }
    // A spot check that the file still holds what has been written to it, as it does not once an
    // older copy has been put over it.
    bool is_intact();

    // The rest is for any thread.

    bool has_log() const { return group_commit_.has_file(); }

    // The last commit that has been flushed, or replayed.
    std::uint64_t written_seq() const { return group_commit_.written_seq(); }

    bool is_synced_through(std::uint64_t seq) const { return group_commit_.synced_seq() >= seq; }

    // Of the newest log, whoever has written it.
    std::uint64_t length() const { return state_.length.of_newest(); }
    std::uint64_t synced_length() const { return state_.synced_length.of_newest(); }

    // The bytes of all records flushed, in every log.
    std::uint64_t bytes_written() const { return bytes_written_; }

    // Returns once the commits up to `seq` are on disk. Throws if that can no longer be known. If
    // they are not on disk yet, it must have a log.
    void sync_through(std::uint64_t seq) { group_commit_.sync_through(seq); }

    // Once the log has failed, it takes no more.
    const Error* failure() const { return group_commit_.failure(); }
    void fail(const std::exception& cause) { group_commit_.fail(cause); }

private:
    void make_room(std::uint64_t size, Reserve::Share share);
    std::size_t zeros_due() const;
    void write_held(std::size_t zeros_after);
    void take_back_failed_write();
    void trim();
    bool write_mark();

    LogState& state_;
    Reserve& reserve_;
    std::shared_ptr<File> file_;
    format::FileHeader header_;
    std::string held_;
    std::uint64_t held_count_ = 0;
    Reserve::Share held_share_ = Reserve::Share::all;
    std::atomic<std::uint64_t> bytes_written_ = 0;
    // Where the latest write began, and where it did at the last spot check. 0 for none.
    std::atomic<std::uint64_t> last_write_at_ = 0;
    std::uint64_t checked_write_at_ = 0;
    GroupCommit group_commit_;
};

}  // namespace larder::persistence
