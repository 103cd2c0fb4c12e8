#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>

#include "engine/changes/snapshot_capture.h"
#include "engine/execution/engine.h"
#include "larder/options.h"
#include "larder/statistics.h"
#include "persistence/generations/live_files.h"
#include "persistence/store/shrink_trigger.h"
#include "persistence/store/store_lock.h"

namespace larder::persistence {

// How finely background work is cut up. Tests make it finer.
struct Pacing {
    // Keys or elements handled in one hold of the lock.
    std::size_t step_size = 512;
    // The largest collection that a writer may have to save whole.
    std::size_t most_saved_whole = 1024;
    // The same work takes many times as long when memory is slow, so the clock can end a turn too.
    std::chrono::microseconds time_slice{1000};
};

// Takes snapshots and backups beside the writers, one at a time, and decides when one is due.
// Call it with no lock held, except where noted.
class Snapshotter {
public:
    // With a null files, it can only make backups.
    Snapshotter(Env& env, engine::Engine& engine, StoreLock& lock, LiveFiles* files,
                const Options& options, const Pacing& pacing);

    // On the calling thread, after finishing any that is under way.
    void take_snapshot();
    // The same, and drops the earlier generations. On a full disk it uses the reserve.
    void compact();
    // `last_seq` is asked with writers shut out.
    void back_up(const Path& directory, const std::optional<Owner>& owner,
                 FunctionRef<std::uint64_t()> last_seq);

    // Makes the cut, and leaves the rest to step(). Returns false if one is under way.
    bool start();
    // Has step() start one. With any lock held.
    void schedule() { is_scheduled_ = true; }

    // One short step of background work. Returns whether more is waiting.
    bool step() noexcept;

    // Finishes what is under way or due, and takes no more.
    void shut_down();

    // With the lock held: the writer that a committer should help, once it has let go of the lock.
    // That bounds the memory that writers can queue.
    std::shared_ptr<SnapshotWriter> overloaded_writer() const {
        constexpr std::size_t kMostQueued = 4 << 20;
        return writer_ && writer_->queued_bytes() > kMostQueued ? writer_ : nullptr;
    }

    void describe(Statistics& statistics) const;

private:
    std::unique_lock<std::mutex> take_turn();
    bool is_due();
    bool has_shrunk(const LiveFiles::Backlog& backlog);
    void take_snapshot_now(History history);
    void cut(FunctionRef<std::shared_ptr<SnapshotWriter>()> make_writer);
    bool walk_some();
    bool walk_one_turn();
    bool walk_long_turn();
    void sync_most_of_log();
    void begin_snapshot(OrderedPool::Cores cores, History history = History::keep);
    bool advance_snapshot();
    void finish_quietly();
    void note_outcome(FunctionRef<void()> work);

    Env& env_;
    engine::Engine& engine_;
    StoreLock& lock_;
    LiveFiles* files_;
    std::uint64_t after_log_bytes_;
    Pacing pacing_;

    std::mutex turn_;  // Held by whoever is driving the work. Guards this group.
    std::shared_ptr<PendingSnapshot> pending_;
    History history_ = History::keep;
    std::optional<Reserve::Loan> reserve_loan_;  // Ends with the pending snapshot.
    ShrinkTrigger shrink_trigger_;
    bool is_shrinking_ = false;   // A snapshot is due, or has failed, that would free space.
    bool needs_reserve_ = false;  // That one has just found the disk full, and is to try again.
    bool is_shut_down_ = false;
    bool has_busy_writers_ = false;
    std::uint64_t last_raw_bytes_ = 0;  // Of the last snapshot since opening.
    std::int64_t back_off_ms_ = 0;
    std::int64_t not_before_ms_ = 0;

    // These two change only with `turn_` and the store's lock held.
    std::shared_ptr<SnapshotWriter> writer_;
    std::unique_ptr<engine::SnapshotCapture> cut_;

    std::atomic<bool> is_scheduled_ = false;
    std::atomic<bool> is_running_ = false;
    mutable std::mutex error_mutex_;
    std::string last_error_;
};

}  // namespace larder::persistence
