#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>
#include <string>

#include "format/base/limits.h"
#include "format/files/file_header.h"
#include "format/files/log_record.h"
#include "larder/error.h"
#include "persistence/directory/reserve.h"
#include "persistence/log/group_commit.h"
#include "persistence/log/log_buffer.h"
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
// A record is first held, while its commit can still be rolled back. Then it is either flushed to
// the file, or buffered. Buffered records are always written before any later one, and are never
// dropped while the log is open, so the file holds a prefix of the commits. They are taken only
// while the file has space allocated for them, so a full disk still refuses a commit in time.
//
// The methods down to switch_to() need the store's other writers shut out, as they are while the
// store's lock is held. Most need those of other processes shut out too.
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
    std::uint64_t next_seq() const { return last_seq() + held_count_ + 1; }
    std::size_t bytes_held() const { return held_.size(); }
    bool holds_only_deletions() const { return held_share_ != Reserve::Share::none; }
    void drop_held();

    // Hands the held records to the system. If it throws, they are dropped and none can reappear,
    // unless the log has failed.
    void flush() EXCLUDES(write_mutex_);
    // The same, except that it buffers them if they fit. A shared store must not call it. If it
    // returns true, the caller must have some thread call write_in_background().
    bool buffer() EXCLUDES(write_mutex_);

    // Says in a mark how much has been synced. The mark itself is left to the next sync.
    void mark() EXCLUDES(write_mutex_);

    // Puts everything on disk, then says so in a mark, and trims the unused space. More records
    // may still follow.
    void seal() EXCLUDES(write_mutex_);

    // Counts the commits of other processes, which end at `length` in the newest log, as written.
    void note_replayed(std::uint64_t seq, std::uint64_t length) {
        group_commit_.note_written(seq, length);
    }
    // Uses the log that another process has started, or none.
    void take_up(OpenLog log) EXCLUDES(write_mutex_);
    // Goes on in a new log, which is all on disk. Seal this one first, unless it is abandoned.
    void switch_to(OpenLog log);

    // These two are for one thread at a time, which must keep the log from being switched.
    const File* file() const { return file_.get(); }
    // A spot check that the file still holds what has been written to it, as it does not once an
    // older copy has been put over it.
    bool is_intact();

    // The rest is for any thread.

    bool has_log() const { return group_commit_.has_file(); }

    // The last commit that has been flushed, buffered or replayed.
    std::uint64_t last_seq() const {
        return std::max(buffered_seq_.load(), group_commit_.written_seq());
    }

    // Writes the buffered records. If it returns true, it must be called again soon. If it throws,
    // the records stay for the next attempt, and the error stays for report_background_error().
    bool write_in_background() EXCLUDES(write_mutex_);
    enum class Report : std::uint8_t {
        once,
        and_keep,  // For a caller that tells nobody, and tries again.
        never,     // For work that nobody has asked for.
    };
    // Throws that error, if there is one.
    void report_background_error(Report report) {
        if (has_background_error_ && report != Report::never) throw_background_error(report);
    }

    bool is_synced_through(std::uint64_t seq) const { return group_commit_.synced_seq() >= seq; }

    // Of the newest log, whoever has written it.
    std::uint64_t length() const { return state_.length.of_newest(); }
    std::uint64_t synced_length() const { return state_.synced_length.of_newest(); }

    // The bytes of all records flushed, in every log.
    std::uint64_t bytes_written() const { return bytes_written_; }

    // Returns once the commits up to `seq` are on disk. Throws if that can no longer be known. If
    // they are not on disk yet, it must have a log. Those still to be written may use `share`.
    void sync_through(std::uint64_t seq, Reserve::Share share = Reserve::Share::none)
        EXCLUDES(write_mutex_);

    // Once the log has failed, it takes no more.
    const Error* failure() const { return group_commit_.failure(); }
    void fail(const std::exception& cause) { group_commit_.fail(cause); }

private:
    // Where the next record that is flushed or buffered will be.
    std::uint64_t end() const { return buffered_end_ != 0 ? buffered_end_ : length(); }

    // In the space that has been allocated.
    std::uint64_t room() const;
    bool write_buffered() REQUIRES(write_mutex_);
    void make_room(std::uint64_t size, Reserve::Share share) REQUIRES(write_mutex_);
    std::size_t zeros_due() const REQUIRES(write_mutex_);
    void write_held(std::size_t zeros_after) REQUIRES(write_mutex_);
    void write(std::string& bytes, std::size_t size, std::uint64_t seq) REQUIRES(write_mutex_);
    void take_back_failed_write() REQUIRES(write_mutex_);
    void trim() REQUIRES(write_mutex_);
    bool write_mark() REQUIRES(write_mutex_);
    void throw_background_error(Report report) EXCLUDES(write_mutex_);

    LogState& state_;
    Reserve& reserve_;
    std::shared_ptr<File> file_;
    format::FileHeader header_;
    std::string held_;
    std::uint64_t held_count_ = 0;
    Reserve::Share held_share_ = Reserve::Share::all;

    LogBuffer buffer_;
    std::atomic<std::uint64_t> buffered_seq_ = 0;
    std::uint64_t buffered_end_ = 0;  // 0 unless the latest commit has been buffered.

    Mutex write_mutex_;                                  // Held for every change to the file.
    LogBuffer::Records taken_ GUARDED_BY(write_mutex_);  // From the buffer, and not yet written.
    std::exception_ptr background_error_ GUARDED_BY(write_mutex_);
    std::atomic<bool> has_background_error_ = false;
    std::atomic<std::uint64_t> bytes_written_ = 0;
    // Where the latest write began, and where it did at the last spot check. 0 for none.
    std::atomic<std::uint64_t> last_write_at_ = 0;
    std::uint64_t checked_write_at_ = 0;
    GroupCommit group_commit_;
};

}  // namespace larder::persistence
