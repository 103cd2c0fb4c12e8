// A Store's background work: syncing, snapshots, expiry, resizes and freeing.
#include <algorithm>

#include "persistence/store/store.h"
#include "persistence/system/deadline.h"

namespace larder::persistence {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds kSyncPeriod = 1s;
constexpr std::chrono::milliseconds kIdlePeriod = 100ms;

// A simulation's whole step is less than kSliceBytes, so the real clock cannot change its result.
void free_for_a_time_slice(engine::LazyFree& lazy_free, const Pacing& pacing) {
    constexpr std::size_t kSliceBytes = 8 << 10;
    const Deadline end(pacing.time_slice);
    for (std::size_t left = 256 * pacing.step_size; left > 0;) {
        const std::size_t slice = std::min(left, kSliceBytes);
        lazy_free.step(slice);
        left = end.has_passed() ? 0 : left - slice;
    }
}

}  // namespace

void Store::start_workers() {
    if (files_)
        sync_worker_ = env_.start_worker(kSyncPeriod, [this] { return sync_in_background(); });
    if (!options_.read_only)
        maintenance_worker_ = env_.start_worker(kIdlePeriod, [this] { return run_maintenance(); });
}

std::chrono::milliseconds Store::sync_in_background() noexcept {
    try {
        if (sync_mode_ != SyncMode::no) files_->log().sync_through(files_->log().written_seq());
    } catch (const std::exception&) {
        // The log remembers it, and the next write or close() reports it.
    }
    try {
        files_->check_files();
    } catch (const std::exception&) {
        // Not being able to look is no proof of a loss. The next step looks again.
    }
    return kSyncPeriod;
}

std::chrono::milliseconds Store::run_maintenance() noexcept {
    const EventQueue::OwnThread own_thread;
    // A pause between steps lets the others in.
    std::chrono::milliseconds delay = free_some_values() ? 1ms : kIdlePeriod;
    try {
        delay = std::min(delay, retry_waiters());
        delay = std::min(delay, maintain_a_table());
    } catch (const std::exception&) {
        // The disk may be full. The keys count as missing all the same, and will be tried again.
    }
    if (fork_guard_.is_inherited()) return delay;  // A listener has forked.
    return snapshotter_.step() ? 0ms : delay;
}

// Returns whether there was any.
bool Store::free_some_values() {
    try {
        {
            const ReadLock lock(lock_);
            if (!lock_.is_usable() || engine_.mutable_keyspace().lazy_free().empty()) return false;
        }
        const WriteLock lock(lock_);
        if (lock_.is_usable())
            free_for_a_time_slice(engine_.mutable_keyspace().lazy_free(), pacing_);
        return true;
    } catch (const Error&) {
        return false;  // A simulation has stepped this thread from inside a transaction.
    }
}

// Some blocked commands wait for time to pass, as XREADGROUP does for entries to claim.
std::chrono::milliseconds Store::retry_waiters() {
    {
        const ReadLock lock(lock_);
        const std::optional<std::int64_t> due = waiters_.next_retry_ms();
        if (!lock_.is_usable() || !due) return kIdlePeriod;
        const std::int64_t now = env_.now_ms();
        if (*due > now) return std::chrono::milliseconds(std::min(*due - now, kIdlePeriod.count()));
    }
    write([](Batch& batch) { batch.retry_due_waiters(); });
    return 1ms;
}

// Reclaims some expired keys and fields, and moves on a resize that writes have left unfinished.
std::chrono::milliseconds Store::maintain_a_table() {
    const std::int64_t now = env_.now_ms();
    std::optional<DbIndex> chosen;
    {
        const ReadLock lock(lock_);
        if (!lock_.is_usable() || write_refusal() != nullptr) return kIdlePeriod;
        const std::vector<DbIndex> databases = engine_.keyspace().databases();
        for (std::size_t tried = 0; tried < databases.size() && !chosen; ++tried) {
            const DbIndex db = databases[next_table_to_maintain_++ % databases.size()];
            const engine::KeyTable& table = engine_.keyspace().table(db);
            if (table.is_resizing() || table.may_hold_expired(now)) chosen = db;
        }
    }
    if (!chosen) return kIdlePeriod;
    std::size_t expired = 0;
    write([&](Batch& batch) { expired = batch.maintain_table(*chosen, pacing_.step_size); });
    // It goes on without a pause only while more than a tenth of the keys turn out to be expired.
    return expired * 10 > pacing_.step_size ? 0ms : 1ms;
}

}  // namespace larder::persistence
