#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>

#include "engine/changes/snapshot_capture.h"
#include "engine/execution/engine.h"
#include "larder/options.h"
#include "larder/statistics.h"
#include "persistence/generations/live_files.h"
#include "persistence/store/shrink_trigger.h"
#include "persistence/store/store_lock.h"
#include "persistence/store/turns.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// How finely background work is cut up. Tests make it finer.
struct Pacing {
    // Keys or elements handled in one hold of the lock.
    std::size_t step_size = 512;
    // The largest collection that a writer may have to save whole.
    std::size_t most_saved_whole = 1024;
    // The same work takes many times as long when memory is slow, so the lock is also released
    // after this long.
    std::chrono::microseconds time_slice{1000};
    // Which blocks compacting the heap moves.
    engine::Relocation::Scope relocation_scope = engine::Relocation::Scope::evacuating_pages;
};

// Takes snapshots and backups beside the writers, one at a time, and decides when one is due.
// Call it with no lock held, except where noted.
//
// In a shared store, it starts none by itself while another process is taking one. One that is
// asked for goes ahead all the same, since the other may have been stopped; the later of the two is
// kept.
class Snapshotter {
public:
    struct Context {
        Env& env;
        engine::Engine& engine;
        StoreLock& lock;
        Turns& turns;
        LiveFiles* files;  // If null, it can only make backups.
        Sharing* sharing;  // Null unless the store is shared.
    };

    Snapshotter(const Context& context, const Options& options, const Pacing& pacing);

    // On the calling thread, after finishing any that is under way.
    void take_snapshot();
    // The same, and drops the earlier generations. On a full disk it uses the reserve.
    void compact();
    // `last_seq` is asked with writers shut out.
    void back_up(const Path& directory, const std::optional<Owner>& owner,
                 FunctionRef<std::uint64_t()> last_seq);

    // Begins a snapshot of the data as it is now, and leaves the rest to step(). Returns false if
    // one is under way.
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
        lock_.assume_held();
        constexpr std::size_t kMostQueued = 4 << 20;
        return writer_ && writer_->queued_bytes() > kMostQueued ? writer_ : nullptr;
    }

    void describe(Statistics& statistics) const;

private:
    enum class Reason : std::uint8_t { asked_for, due };

    void check_not_shut_down() const REQUIRES(driver_mutex_);
    bool is_due() REQUIRES(driver_mutex_);
    bool has_shrunk(const LiveFiles::Backlog& backlog) REQUIRES(driver_mutex_);

    void take_snapshot_now(History history) REQUIRES(driver_mutex_);
    bool is_left_to_another() REQUIRES(driver_mutex_);
    // Returns false if it is not needed after all, which happens only if it was due.
    bool begin_snapshot(Reason reason, OrderedPool::Cores cores, History history = History::keep)
        REQUIRES(driver_mutex_);
    void discard_after(FunctionRef<StoreDirectory::Names()> unlist);
    bool advance_snapshot() REQUIRES(driver_mutex_);
    void finish_quietly() REQUIRES(driver_mutex_);
    void sync_most_of_log();
    void note_failure(const std::exception& error) REQUIRES(driver_mutex_);
    void note_end(const char* error, std::int64_t back_off_ms) REQUIRES(driver_mutex_);

    void begin_capture(std::shared_ptr<SnapshotWriter> writer) REQUIRES(driver_mutex_, lock_);
    bool capture_some() REQUIRES(driver_mutex_);
    bool capture_for_a_time_slice() REQUIRES(driver_mutex_) REQUIRES_SHARED(lock_);

    Env& env_;
    StoreLock& lock_;
    engine::Engine& engine_ GUARDED_BY(lock_);
    Turns& turns_;
    LiveFiles* files_;
    Sharing* sharing_;
    std::uint64_t after_log_bytes_;
    Pacing pacing_;

    Mutex driver_mutex_;  // Held by whichever thread is doing the work.
    std::shared_ptr<PendingSnapshot> pending_ GUARDED_BY(driver_mutex_);
    History history_ GUARDED_BY(driver_mutex_) = History::keep;
    // Ends with the pending snapshot.
    std::optional<Reserve::Use> reserve_use_ GUARDED_BY(driver_mutex_);
    ShrinkTrigger shrink_trigger_ GUARDED_BY(driver_mutex_);
    // A snapshot is due, or has failed, that would free space.
    bool is_shrinking_ GUARDED_BY(driver_mutex_) = false;
    // That snapshot has just found the disk full, and is to try again.
    bool needs_reserve_ GUARDED_BY(driver_mutex_) = false;
    bool is_shut_down_ GUARDED_BY(driver_mutex_) = false;
    bool has_busy_writers_ GUARDED_BY(driver_mutex_) = false;
    // Of the newest snapshot that it has heard of, in a shared store.
    std::uint64_t known_snapshot_number_ GUARDED_BY(driver_mutex_) = 0;
    // Of the last snapshot since opening.
    std::uint64_t last_raw_bytes_ GUARDED_BY(driver_mutex_) = 0;
    std::int64_t back_off_ms_ GUARDED_BY(driver_mutex_) = 0;
    std::int64_t not_before_ms_ GUARDED_BY(driver_mutex_) = 0;

    // Null unless keys are being captured.
    std::shared_ptr<SnapshotWriter> writer_ GUARDED_BY(lock_);
    std::unique_ptr<engine::SnapshotCapture> capture_ GUARDED_BY(lock_);

    std::atomic<bool> is_scheduled_ = false;
    std::atomic<bool> is_running_ = false;
    mutable Mutex status_mutex_;
    std::string last_error_ GUARDED_BY(status_mutex_);
};

}  // namespace larder::persistence
