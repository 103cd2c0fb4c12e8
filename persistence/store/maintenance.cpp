// A Store's background work: syncing, snapshots, expiry, resizes, freeing, compacting the heap, and
// following the other processes of a shared store.
#include <algorithm>
#include <system_error>

#include "persistence/store/store.h"
#include "persistence/system/deadline.h"

namespace larder::persistence {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds kIdlePeriod = 100ms;
constexpr std::chrono::milliseconds kUntilWoken = 1h;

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
    set_sync_mode(options_.sync);
    if (files_)
        sync_worker_ = env_.start_worker(sync_period(), [this] { return sync_in_background(); });
    if (sharing_) {
        listener_worker_ = env_.start_worker(kUntilWoken, [this] { return deliver_events(); });
        follower_worker_ = env_.start_worker(kIdlePeriod, [this] { return follow_others(); });
    }
    if (!options_.read_only)
        maintenance_worker_ = env_.start_worker(kIdlePeriod, [this] { return run_maintenance(); });
}

void Store::start_buffer_worker() {
    try {
        buffer_worker_ = env_.start_worker(kUntilWoken, [this] { return write_buffer(); });
    } catch (const std::system_error& error) {
        throw Error(ErrorCode::limit, std::string("ERR cannot start a thread: ") + error.what());
    }
}

// It has a thread of its own, and takes no lock of the store's, so that neither a sync nor a long
// command holds it up.
std::chrono::milliseconds Store::write_buffer() noexcept {
    constexpr std::chrono::milliseconds kWritePeriod = 2ms;
    try {
        return files_->log().write_in_background() ? kWritePeriod : kUntilWoken;
    } catch (const std::exception&) {
        // The next write or sync() reports it.
        return files_->log().failure() != nullptr ? kUntilWoken : kIdlePeriod;
    }
}

// Buffered commits are to be on disk within a second, and the sync itself takes some of that.
std::chrono::milliseconds Store::sync_period() const {
    return sync_mode_ == SyncMode::buffered ? 500ms : 1s;
}

std::chrono::milliseconds Store::sync_in_background() noexcept {
    std::chrono::milliseconds delay = sync_period();
    try {
        if (sync_mode_ != SyncMode::no) delay = sync_if_due();
    } catch (const std::exception&) {
        // The log remembers it, and the next write or close() reports it.
    }
    try {
        if (sharing_) files_->follow_manifest();
        if (files_->check_files()) sharing_ ? mark_last_sync() : files_->record_last_sync();
    } catch (const std::exception&) {
        // Not being able to look is no proof of a loss. The next step looks again.
    }
    return delay;
}

void Store::mark_last_sync() {
    const Turn turn(turns_, std::try_to_lock);
    if (!turn) return;
    const UpgradableLock no_writers(lock_);
    files_->log().mark();
}

std::chrono::milliseconds Store::sync_if_due() {
    turns_.catch_up();
    const LogWriter& log = files_->log();
    const std::chrono::milliseconds period = sync_period();
    const std::uint64_t earlier_seq = std::exchange(seq_at_last_sync_step_, log.last_seq());
    // A process that only reads steps in only if the writers have not, as when they have died.
    if (log.is_synced_through(log.has_log() ? log.last_seq() : earlier_seq)) return period;
    if (const auto wait = sharing_ ? sharing_->claim_periodic_sync(period) : 0ms; wait > 0ms)
        return wait;
    turns_.sync_all();
    return period;
}

// With nobody waiting here, it only keeps the next call from having much to replay, and lets go of
// logs that have been deleted. Otherwise each commit of another process wakes it.
std::chrono::milliseconds Store::follow_others() noexcept {
    // A writer may die between its commit and its ring.
    constexpr std::chrono::milliseconds kLongestSleep = 500ms;
    const std::atomic<std::uint64_t>& last_seq = sharing_->control().log.last_seq;
    const std::uint64_t seq = last_seq;
    try {
        turns_.catch_up_with_files();
        if (waiters_.has_others_arrivals()) write([](Batch&) {}, {.wait_for_sync = false});
        if (events_.has_events()) listener_worker_->wake();
    } catch (const std::exception&) {
        // The next call meets it too, and has someone to tell.
        if (!lock_.is_usable()) end_waiters();
        return kIdlePeriod;
    }
    sharing_->audience().update([this] { return own_interest(); });  // Subscribers may have left.
    if (waiters_.size() == 0 && !own_interest().any()) return kIdlePeriod;
    const auto has_news = [&] { return last_seq != seq || is_closing_; };
    return sharing_->bell().wait(has_news, kLongestSleep) ? 0ms : 1ms;
}

// It has a thread of its own, so that a slow listener keeps no blocked command waiting.
std::chrono::milliseconds Store::deliver_events() noexcept {
    const EventQueue::OwnThread own_thread;
    try {
        wait_for_commit(files_->log().last_seq());
    } catch (const std::exception&) {
        // Events wait until their commits are safe.
    }
    return kUntilWoken;
}

// Nothing could serve them any more.
void Store::end_waiters() noexcept {
    broker().cut_off_all(engine::Cutoff::store_closed);
    try {
        const WriteLock lock(lock_);
        waiters_.end_for_closing();
    } catch (const std::exception&) {
        // The next step tries again.
    }
}

std::chrono::milliseconds Store::run_maintenance() noexcept {
    const EventQueue::OwnThread own_thread;
    // A snapshot's steps come with no pause, and even looking for other work costs the writers.
    const std::chrono::milliseconds since(env_.now_ms() - last_upkeep_ms_);
    if (!is_taking_snapshot_ || since >= upkeep_delay_ || since < 0ms) {
        upkeep_delay_ = run_upkeep();
        last_upkeep_ms_ = env_.now_ms();
    }
    if (fork_guard_.is_inherited()) return upkeep_delay_;  // A listener has forked.
    const bool was_taking_snapshot = std::exchange(is_taking_snapshot_, snapshotter_.step());
    return is_taking_snapshot_ || was_taking_snapshot ? 0ms : upkeep_delay_;
}

std::chrono::milliseconds Store::run_upkeep() noexcept {
    // A pause between steps lets the others in.
    std::chrono::milliseconds delay = free_some_values() ? 1ms : kIdlePeriod;
    try {
        if (compact_heap()) delay = 1ms;
        delay = std::min(delay, retry_waiters());
        delay = std::min(delay, maintain_a_table());
    } catch (const std::exception&) {
        // The disk may be full. The keys count as missing all the same, and will be tried again.
    }
    return delay;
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

// Returns whether there was anything to do. It waits for the end of a snapshot's capture, which
// holds the addresses of entries.
bool Store::compact_heap() {
    const auto may_step = [this] {
        lock_.assume_held_shared();
        return lock_.is_usable() && !engine_.barrier().has_observer();
    };
    {
        const ReadLock lock(lock_);
        if (!may_step() || !compactor_.has_work()) return false;
    }
    const WriteLock lock(lock_);
    if (may_step()) compactor_.step(8 * pacing_.step_size);
    return true;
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
    write([](Batch& batch) { batch.retry_due_waiters(); },
          {.earlier_error = LogWriter::Report::never});
    return 1ms;
}

// Reclaims some expired keys and fields, and moves on a resize that writes have left unfinished.
std::chrono::milliseconds Store::maintain_a_table() {
    constexpr std::int64_t kMostDelayMs = 150;
    const std::int64_t now = env_.now_ms();
    std::optional<DbIndex> chosen;
    bool is_late = false;
    {
        const ReadLock lock(lock_);
        if (!lock_.is_usable() || write_refusal() != nullptr) return kIdlePeriod;
        const std::vector<DbIndex> databases = engine_.keyspace().databases();
        for (std::size_t tried = 0; tried < databases.size() && !chosen; ++tried) {
            const DbIndex db = databases[next_table_to_maintain_++ % databases.size()];
            const engine::KeyTable& table = engine_.keyspace().table(db);
            if (table.is_resizing() || table.next_expiry() < now) chosen = db;
            is_late = table.next_expiry() < now - kMostDelayMs;
        }
    }
    if (!chosen) return kIdlePeriod;
    if (sharing_ && !has_keys_to_reclaim(*chosen)) return 1ms;
    write([&](Batch& batch) { batch.maintain_table(*chosen, pacing_.step_size); },
          {.earlier_error = LogWriter::Report::never});
    // It goes on without a pause only once it has fallen behind.
    return is_late ? 0ms : 1ms;
}

// Does the part of that work which changes no data, and so needs no turn.
bool Store::has_keys_to_reclaim(DbIndex db) {
    turns_.catch_up();
    const WriteLock lock(lock_);
    lock_.check_usable();
    try {
        engine::KeyTable& table = engine_.mutable_keyspace().table(db);
        table.resize_some(pacing_.step_size);
        std::size_t budget = pacing_.step_size;
        return !table.find_expired(env_.now_ms(), budget).empty();
    } catch (const std::bad_alloc&) {
        lock_.mark_unusable(StoreLock::State::out_of_memory);
        throw;
    }
}

}  // namespace larder::persistence
