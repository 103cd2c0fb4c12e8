#pragma once

#include <mutex>

#include "persistence/store/replica.h"

namespace larder::persistence {

// In a shared store, one handle at a time has the turn to change the files. It comes before the
// store's own lock, so that this process's readers go on while another process writes. Whoever has
// it is up to date, and stays so.
//
// In any other store, there are no turns to take and nothing to catch up with.
class Turns {
public:
    // `sharing` is null unless the store is shared, and only then may the other pointers be.
    Turns(Sharing* sharing, Replica* replica, LiveFiles* files, StoreLock& lock)
        : sharing_(sharing), replica_(replica), files_(files), lock_(lock) {}

    void lock() {
        if (sharing_ != nullptr) take();
    }
    bool try_lock() { return sharing_ == nullptr || try_to_take(); }
    void unlock() noexcept {
        if (sharing_ != nullptr) pass_on();
    }

    // Call the rest with the store's lock not held.

    void catch_up() {
        if (sharing_ != nullptr) replica_->catch_up();
    }
    // The same, and learns of other processes' snapshots.
    void catch_up_with_files();

    // Call before LogWriter::sync_through(). Opening a log that another process has started takes
    // a turn, so the caller must not have one.
    void prepare_to_sync(std::uint64_t seq) {
        if (sharing_ != nullptr && !files_->log().has_log() &&
            !files_->log().is_synced_through(seq))
            open_log();
    }

    // Puts every commit so far on disk, whoever has made it.
    void sync_all();

private:
    void take();
    bool try_to_take();
    void begin();
    void pass_on() noexcept;
    void open_log();

    Sharing* sharing_;
    Replica* replica_;
    LiveFiles* files_;
    StoreLock& lock_;
    std::uint64_t seq_at_start_ = 0;  // Of the present turn.
};

using Turn = std::unique_lock<Turns>;

}  // namespace larder::persistence
