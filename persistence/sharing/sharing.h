#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <optional>

#include "persistence/log/sync_leader.h"
#include "persistence/sharing/audience.h"
#include "persistence/sharing/bell.h"
#include "persistence/sharing/control_block.h"
#include "persistence/system/claim.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// One handle's part in a shared store: its view of the control block, and the ways in which the
// handles divide the work. Threads may share it.
class Sharing {
public:
    Sharing(Env& env, Directory& directory);

    ControlBlock& control() { return control_; }
    RobustLock& write_lock() { return write_lock_; }
    // It rings after each commit.
    Bell& bell() { return bell_; }
    Audience& audience() { return audience_; }
    SyncLeader& sync_leader() { return sync_leader_; }
    Claim& reserve_claim() { return reserve_claim_; }
    bool is_alone() { return membership_->is_alone(); }

    // In a simulation, it returns at once.
    void sleep_a_millisecond();

    // Returns the write lock if the store has yet to be recovered, and otherwise null. The caller
    // must then recover it, and say so.
    std::unique_lock<RobustLock> take_turn_if_first();
    void note_ready();

    // Returns zero, to one caller in each `period`, if the sync is that caller's to do. Otherwise
    // it returns how long to wait.
    std::chrono::milliseconds claim_periodic_sync(std::chrono::milliseconds period);

    // Whether another handle is taking a snapshot, and has not been stopped in it for long.
    bool is_snapshot_running_elsewhere() const { return snapshot_claim_.is_held_by_another(); }
    // Returns the number of the snapshot before, if its taker has died in it.
    std::optional<std::uint64_t> claim_snapshot(std::uint64_t number);
    void note_snapshot_progress() {
        snapshot_claim_.renew();
        reserve_claim_.renew();
    }
    void end_snapshot() noexcept { snapshot_claim_.release(); }

    // For one who has just opened the newest log, and holds the write lock. Linux reports a failed
    // sync only to those who had the file open by then. So the caller's own syncs prove nothing
    // unless all earlier ones have been heard from, which this waits a moment for.
    bool await_earlier_syncs(File& log);

private:
    Env& env_;
    std::unique_ptr<Membership> membership_;
    ControlBlock& control_ = *static_cast<ControlBlock*>(membership_->memory());
    RobustLock write_lock_{*membership_, control_.write_lock};
    Bell bell_{*membership_, control_.bell};
    Audience audience_{control_};
    SyncLeader sync_leader_{*membership_, control_.sync_leader};
    Claim reserve_claim_{env_, *membership_, control_.reserve_claim};
    Claim snapshot_claim_{env_, *membership_, control_.snapshot_claim};
};

}  // namespace larder::persistence
