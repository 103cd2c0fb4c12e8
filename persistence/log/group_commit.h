#pragma once

#include <atomic>
#include <cstdint>
#include <future>

#include "larder/error.h"
#include "persistence/log/log_state.h"
#include "persistence/log/sync_leader.h"
#include "persistence/system/env.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// Tracks how much of the log is written and how much is on disk, and lets one sync serve all the
// threads that wait for it. Any thread may call, except where noted.
//
// The invariant is that every commit up to synced_seq() is on disk. At most one sync runs here at a
// time. The thread that runs it notes the last commit first, and raises synced_seq() to that only
// after the sync has succeeded. So a commit that is written during a sync waits for the next one.
//
// In a shared store, each process has one of these, and a sync counts for the commits of all.
//
// A failed sync is final. The kernel may have dropped the pages, so a later success proves nothing.
class GroupCommit {
public:
    // `leader` is null unless the store is shared.
    GroupCommit(LogState& state, std::uint64_t last_seq, SyncLeader* leader);

    // These two are for the thread that writes. `file` is the log with that number, or null.
    // The one before it is not used after the call.
    void switch_to(File* file, std::uint64_t number, std::uint64_t length);
    void note_written(std::uint64_t seq, std::uint64_t length) {
        written_length_.store(length, std::memory_order_release);
        written_seq_.store(seq, std::memory_order_release);
    }

    std::uint64_t written_seq() const { return written_seq_; }
    std::uint64_t written_length() const { return written_length_; }
    std::uint64_t synced_seq() const { return state_.synced_seq; }
    bool has_file() const { return number_ != 0; }

    // Returns once the commits up to `seq` are on disk. Throws if that can no longer be known.
    void sync_through(std::uint64_t seq) {
        if (seq > synced_seq()) wait_for_sync(seq);
    }
    // Syncs even with no commit waiting, for a change in the file's size.
    void sync_now() { wait_for_sync(~std::uint64_t{0}); }

    // After a failure, what is on disk is unknown, and only reopening can find out.
    const Error* failure() const {
        return has_failed_ ? &failure_ : state_.has_failed ? &failure_elsewhere_ : nullptr;
    }
    void fail(const std::exception& cause) noexcept;
    [[noreturn]] void throw_outcome_unknown() const;

private:
    // What one sync covers.
    struct Group {
        std::size_t waiters;
        std::uint64_t seq;
        std::uint64_t length;
    };

    void wait_for_sync(std::uint64_t seq) EXCLUDES(mutex_);
    bool sync_as_leader(std::uint64_t seq) REQUIRES(mutex_);
    bool sync_for_all() REQUIRES(mutex_);
    void sync_holding_mutex() REQUIRES(mutex_);
    void gather_waiters() REQUIRES(mutex_);
    Group close_group() REQUIRES(mutex_);
    void end_sync(const Group& group, bool is_synced) REQUIRES(mutex_);
    void note_failure(const std::exception& cause) noexcept REQUIRES(mutex_);

    LogState& state_;
    SyncLeader* leader_;
    std::atomic<std::uint64_t> written_seq_;
    std::atomic<std::uint64_t> written_length_ = 0;

    Mutex mutex_;
    File* file_ GUARDED_BY(mutex_) = nullptr;
    // A condition variable would have all who wake queue up for the mutex.
    std::shared_future<void> running_sync_ GUARDED_BY(mutex_);
    // How many were waiting when a sync last ended.
    std::size_t usual_waiters_ GUARDED_BY(mutex_) = 0;

    // The rest change only with `mutex_` held, but may be read without it.
    std::atomic<std::size_t> new_waiters_ = 0;  // Those who have come since a sync last began.
    std::atomic<std::uint64_t> number_ = 0;
    Error failure_;
    Error failure_elsewhere_;
    std::atomic<bool> has_failed_ = false;
};

}  // namespace larder::persistence
