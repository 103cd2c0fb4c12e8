#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "format/base/limits.h"
#include "format/files/file_header.h"
#include "larder/error.h"
#include "persistence/directory/reserve.h"
#include "persistence/log/group_commit.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// A log that is on disk up to `length`, and has nothing after that.
struct OpenLog {
    std::unique_ptr<File> file;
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
// out, as they are while the store's lock is held.
class LogWriter {
public:
    // It has no log until switch_to().
    LogWriter(std::uint64_t last_seq, Reserve& reserve)
        : reserve_(reserve), group_commit_(last_seq) {}

    bool has_log() const { return log_.file != nullptr; }
    const format::FileHeader& header() const { return log_.header; }
    std::uint64_t length() const { return log_.length; }

    // Gives a commit the next seq, and holds its record until flush(). On a full disk, the held
    // records may use the least `share` of the reserve that any of them was given.
    void add(std::int64_t time_ms, DbIndex db, Bytes commands, Reserve::Share share);
    std::uint64_t next_seq() const { return written_seq() + held_count_ + 1; }
    std::size_t bytes_held() const { return held_.size(); }
    void drop_held();

    // Hands the held records to the system. If it throws, they are dropped and none can reappear,
    // unless the log has failed.
    void flush();

    // Puts everything on disk, then says so in a mark, and trims the unused space. More records
    // may still follow.
    void seal();

    // Goes on in another log, or in none. Seal this one first, unless it has failed.
    void switch_to(OpenLog log);

    // These two are for one thread at a time, which must keep the log from being switched.
    const File* file() const { return log_.file.get(); }
    // A spot check that the file still holds what has been written to it, as it does not once an
    // older copy has been put over it.
    bool is_intact();

    // The rest is for any thread.

    // The last commit that has been flushed.
    std::uint64_t written_seq() const { return group_commit_.written_seq(); }

    bool is_all_synced() const { return group_commit_.synced_seq() >= written_seq(); }

    // Of the newest log.
    std::uint64_t written_length() const { return group_commit_.written_length(); }
    std::uint64_t synced_length() const { return group_commit_.synced_length(); }

    // The bytes of all records flushed, in every log.
    std::uint64_t bytes_written() const { return bytes_written_; }

    // Returns once the commits up to `seq` are on disk. Throws if that can no longer be known.
    void sync_through(std::uint64_t seq) { group_commit_.sync_through(seq); }

    // Once the log has failed, it takes no more.
    const Error* failure() const { return group_commit_.failure(); }
    void fail(const std::exception& cause) { group_commit_.fail(cause); }

private:
    void make_room(std::uint64_t size, Reserve::Share share);
    std::size_t zeros_due() const;
    void write_held(std::size_t zeros_after);
    void take_back_failed_write();
    bool write_closing_mark();

    Reserve& reserve_;
    OpenLog log_;
    std::uint64_t allocated_ = 0;
    std::uint64_t filled_ = 0;  // How far it has been written, if only with zeros.
    bool is_trimmed_ = true;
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
