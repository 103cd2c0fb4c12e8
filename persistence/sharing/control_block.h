#pragma once

#include <atomic>
#include <cstdint>

#include "persistence/log/log_state.h"
#include "persistence/sharing/robust_lock.h"
#include "persistence/system/claim.h"

namespace larder::persistence {

// What the handles of a shared store have in common, in shared memory. The first to open the store
// finds it all zeros, and fills it in from the files. So it is never needed for recovery.
struct ControlBlock {
    // Change it whenever a member, or the way that it is used, changes.
    static constexpr std::uint32_t kLayout = 3;

    std::atomic<std::uint32_t> layout;
    // The store has been recovered, and `log` is filled in.
    std::atomic<bool> is_ready;
    // Odd while the manifest is being changed.
    std::atomic<std::uint64_t> manifest_version;
    // The handles that want keyspace events, and those that want messages. They may be too high, as
    // those that die stay counted.
    std::atomic<std::uint32_t> listener_count;
    std::atomic<std::uint32_t> subscriber_count;

    std::atomic<std::int64_t> last_periodic_sync_ms;
    SharedWord sync_leader;
    Claim::Words reserve_claim;
    Claim::Words snapshot_claim;
    std::atomic<std::uint64_t> snapshot_number;

    alignas(128) RobustLock::Words write_lock;
    SharedWord bell;
    LogState log;
};

static_assert(sizeof(ControlBlock) <= kSharedMemorySize);
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

}  // namespace larder::persistence
