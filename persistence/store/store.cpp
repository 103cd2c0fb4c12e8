#include "persistence/store/store.h"

#include <future>

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "format/base/prefetch.h"

namespace larder::persistence {

using engine::Execution;

namespace {

// Returns false if the time runs out first.
bool wait_for(const std::future<void>& is_done, std::optional<std::chrono::milliseconds> timeout,
              const Blocking& blocking) {
    const auto is_done_within = [&](std::chrono::milliseconds time) {
        return is_done.wait_for(time) == std::future_status::ready;
    };
    constexpr std::chrono::milliseconds kSlice(50);
    while (blocking.check_interrupt != nullptr && timeout.value_or(2 * kSlice) > kSlice) {
        if (is_done_within(kSlice)) return true;
        blocking.check_interrupt();
        if (timeout) *timeout -= kSlice;
    }
    return !timeout || is_done_within(*timeout);
}

}  // namespace

void Store::execute(engine::Session& session, Words words, engine::ReplySink& reply,
                    const Blocking& blocking) {
    const DbIndex selected = session.db;
    try {
        const engine::Command* command = engine::resolve_for(session, words, reply);
        if (command == nullptr) return;
        if (command->has(engine::kUnlocked)) {
            run_unlocked(session, *command, words, reply);
        } else if (!command->has(engine::kExclusive)) {
            read(session, *command, words, reply);
        } else if (command->has(engine::kWaits) && blocking.is_allowed) {
            run_blocking(session, *command, words, reply, blocking);
        } else {
            WriteOptions options;
            if (command->keys.first == 1) options.likely_key.emplace(session.db, words[1]);
            write([&](Batch& batch) { batch.run(session, *command, words, reply); }, options);
        }
    } catch (...) {
        session.undo_failed_command(selected);
        throw;
    }
}

std::uint64_t Store::write(FunctionRef<void(Batch&)> work, const WriteOptions& options) {
    // 1. Lock. No other thread or process writes until step 5, and no thread reads until step 3.
    Turn turn(turns_, std::defer_lock);
    if (!lock_for_writing(turn, options)) return 0;
    WriteLock lock(lock_, std::adopt_lock);
    lock_.check_usable();

    engine::WriteBarrier& barrier = engine_.barrier();
    const engine::WriteBarrier::Savepoint start = barrier.savepoint();
    const bool had_waiters = waiters_.size() > 0;
    std::string events;
    EventQueue::Pending for_listener;
    std::uint64_t seq = 0;
    try {
        // 2. Execute. The data changes in memory, the undo log keeps what was there before, and
        // each commit's log record is built in a buffer.
        Batch batch({engine_, *this, waiters_, files_.get(), lock_, fork_guard_, turn.owns_lock(),
                     sharing_ ? sharing_->audience().of_others() : Interest()},
                    own_interest().keyspace_events);
        work(batch);
        events = barrier.take_events();
        for_listener = events_.prepare(events);

        // 3. Log. The records go to the operating system in one write, or to the log's buffer.
        // After that there is no going back, so nothing in step 4 may fail or need memory.
        seq = std::min(log_records(lock, options), batch.last_change_seen());
    } catch (...) {
        // The child of a fork inside a transaction must touch nothing.
        fork_guard_.is_inherited() ? lock.abandon() : roll_back(lock, start);
        throw;
    }

    // 4. Publish. Make the changes final by dropping the undo log, and queue their events and
    // messages. A subscriber that there is no memory for is cut off.
    barrier.commit();
    events_.add(seq, std::move(for_listener));
    engine_.broker().deliver(seq, events);
    if (sharing_) share_interest();
    const Waiters::List served = waiters_.commit(seq);
    const std::shared_ptr<SnapshotWriter> overloaded = snapshotter_.overloaded_writer();
    const bool has_first_waiter = !had_waiters && waiters_.size() > 0;

    // 5. Unlock. Other threads now see the changes. Wake the blocked commands that were served, and
    // help a snapshot that lags.
    lock.unlock();
    turn = {};
    Waiters::notify(served);
    if (has_first_waiter && follower_worker_) follower_worker_->wake();
    if (overloaded) overloaded->write_queued();

    // 6. Sync. With the lock released, many writers can share one sync.
    if (options.wait_for_sync) wait_for_commit(seq);
    return seq;
}

bool Store::lock_for_writing(Turn& turn, const WriteOptions& options) {
    if (!options.wait_for_lock) return turn.try_lock() && lock_.try_lock();
    if (options.only_reads && is_shared()) {
        turns_.catch_up();
    } else {
        turn.lock();
    }
    lock_.lock([&](bool has_readers) {
        if (options.likely_key)
            fetch(options.likely_key->first, options.likely_key->second, has_readers);
    });
    return true;
}

// Call it with the other writers shut out. Waiting for the memory here spares readers that wait,
// and otherwise it is better to get on with the command meanwhile.
void Store::fetch(DbIndex db, Bytes key, bool waits) const noexcept {
    if (!lock_.is_usable()) return;
    const engine::KeyTable& table = engine_.keyspace().table(db);
    if (!waits) return table.prefetch(table.hash(key));
    prefetch_line(engine::KeyRef(engine_.keyspace(), db, key).entry());
}

// Returns the commit that the batch's replies depend on.
std::uint64_t Store::log_records(WriteLock& lock, const WriteOptions& options) {
    if (!files_) return 0;
    LogWriter& log = files_->log();
    // Reads go on when the log has failed, so they must not wait for its sync.
    if (log.bytes_held() == 0) return log.failure() != nullptr ? 0 : log.last_seq();
    // Deleting is the way out of a full disk, so it gets to try for itself.
    if (!log.holds_only_deletions()) log.report_background_error(options.earlier_error);
    lock.let_in_some_readers();
    if (sync_mode_ != SyncMode::buffered || !buffer_worker_) {
        log.flush();
    } else if (log.buffer()) {
        buffer_worker_->wake();
    }
    return log.last_seq();
}

void Store::roll_back(WriteLock& lock, const engine::WriteBarrier::Savepoint& start) {
    lock.shut_out_readers();
    if (files_) files_->log().drop_held();
    waiters_.roll_back();
    try {
        if (lock_.is_usable()) engine_.barrier().roll_back_to(start);
    } catch (const std::exception&) {
        lock_.mark_unusable(StoreLock::State::out_of_memory);
    }
}

void Store::wait_for_commit(std::uint64_t seq) {
    wait_until_safe(seq);
    events_.deliver_through(seq);
}

void Store::wait_until_safe(std::uint64_t seq) {
    if (is_safe(seq)) return;
    if (seq > files_->log().last_seq()) {
        // Another process's message has been handed out by a replay that is still under way.
        const ReadLock after_replay(lock_);
    }
    turns_.prepare_to_sync(seq);
    files_->log().sync_through(seq);
}

bool Store::is_safe(std::uint64_t seq) const {
    return !files_ || sync_mode_ != SyncMode::always || files_->log().is_synced_through(seq);
}

void Store::read(engine::Session& session, const engine::Command& command, Words words,
                 engine::ReplySink& reply) {
    turns_.catch_up();
    const auto last_change = [&] { return last_change_seen_by(command, words); };
    ReadLock lock(lock_, [&] { return last_change() <= files_->log().last_seq(); });
    Execution execution(engine_, *this, Execution::Mode::shared);
    lock_.check_usable();
    try {
        execution.submit(session, command, words, reply);
    } catch (const engine::ReplyTooLarge&) {
        throw engine::reply_too_large();
    }
    if (options_.read_only || (files_ && files_->log().failure() != nullptr)) return;
    const bool may_wait = files_ && sync_mode_ == SyncMode::always &&
                          !files_->log().is_synced_through(files_->log().last_seq());
    const std::uint64_t seen_seq = may_wait ? std::min(last_change(), files_->log().last_seq()) : 0;
    lock.unlock();
    if (may_wait) turns_.prepare_to_sync(seen_seq);
    try {
        // A reply must not show what a power cut could still take back.
        if (may_wait) files_->log().sync_through(seen_seq);
        if (execution.left_stale_cache()) {
            engine::DiscardingSink unused;
            write([&](Batch& batch) { batch.run(session, command, words, unused); },
                  {.wait_for_lock = false,
                   .wait_for_sync = false,
                   .earlier_error = LogWriter::Report::never});
        }
        if (!execution.left_expired_key()) return;
        const std::vector<Bytes> keys = keys_of(command, words);
        write([&](Batch& batch) { batch.delete_expired(session.db, keys); },
              {.wait_for_lock = false, .earlier_error = LogWriter::Report::never});
    } catch (const Error&) {
        // Reads go on when the disk does not.
    }
}

bool Store::read_if_safe(engine::Session& session, Words words, engine::ReplySink& reply) {
    const engine::Command& command = engine::resolve_command(words);
    turns_.catch_up();
    const auto last_change = [&] { return last_change_seen_by(command, words); };
    const ReadLock lock(lock_, [&] { return last_change() <= files_->log().last_seq(); });
    lock_.check_usable();
    if (files_ && !is_safe(std::min(last_change(), files_->log().last_seq()))) return false;
    Execution(engine_, *this, Execution::Mode::shared).submit(session, command, words, reply);
    return true;
}

// The gate may be only ajar, which is enough for this.
std::uint64_t Store::last_change_seen_by(const engine::Command& command, Words words) {
    return engine_.last_change_seen_by(command, words);
}

// These commands, such as SAVE, do not touch the engine. They call the store, which takes its
// locks.
void Store::run_unlocked(engine::Session& session, const engine::Command& command, Words words,
                         engine::ReplySink& reply) {
    try {
        Execution(engine_, *this, Execution::Mode::shared).submit(session, command, words, reply);
    } catch (const engine::ReplyTooLarge&) {
        // These have one-word replies, so memory ran out in their work.
        throw Error(ErrorCode::limit, "OOM there is not enough memory for a snapshot");
    }
}

void Store::run_blocking(engine::Session& session, const engine::Command& command, Words words,
                         engine::ReplySink& reply, const Blocking& blocking) {
    const auto done = std::make_shared<std::promise<void>>();
    const std::future<void> is_done = done->get_future();
    std::shared_ptr<Waiter> waiter;
    const auto run = [&](Batch& batch) {
        waiter = batch.run_or_wait(session, command, words, reply, [done] { done->set_value(); });
    };
    const std::uint64_t seq = write(run, {.wait_for_sync = false});
    if (!waiter) return wait_for_commit(seq);

    try {
        if (!wait_for(is_done, waiter->timeout(), blocking) && cancel(*waiter))
            return reply.null_array();
    } catch (...) {
        // If it has been served meanwhile, the caller must get what was popped.
        if (cancel(*waiter) || !waiter->is_done()) throw;
    }
    is_done.wait();
    wait_for_commit(waiter->seq());
    waiter->answer(reply);
}

bool Store::is_in_write() const {
    return lock_.is_held_by_this_thread() ||
           (sharing_ && sharing_->write_lock().is_held_by_this_thread());
}

void Store::check_not_in_write() const {
    lock_.check_not_held();
    if (sharing_) sharing_->write_lock().check_not_held_by_this_thread();
}

std::optional<std::uint64_t> Store::write_in_the_way(FunctionRef<bool()> is_writer) {
    if (const std::uint64_t loan = loan_count_; loan % 2 == 1)
        return lock_.is_held_by_this_thread() ? std::nullopt : std::optional(loan);
    if (!sharing_ || !sharing_->write_lock().is_held_by_another() || !is_writer() ||
        !lock_.is_usable() || !sharing_->write_lock().is_holder_alive())
        return std::nullopt;
    return 2 * std::uint64_t{sharing_->control().write_lock.times_taken};
}

bool Store::cancel(Waiter& waiter) {
    const WriteLock lock(lock_);
    return waiters_.remove(waiter);
}

Interest Store::own_interest() {
    return {events_.has_listener() || broker().wants_keyspace_events(), broker().has_subscribers()};
}

void Store::share_interest() {
    const bool is_new = sharing_->audience().update([this] { return own_interest(); });
    if (is_new && follower_worker_) follower_worker_->wake();
}

const Error* Store::write_refusal() {
    if (options_.read_only) {
        // Never destroyed, so that a Database with static lifetime works to the end.
        static const auto* const read_only =
            new Error(ErrorCode::read_only, "READONLY the store was opened read-only");
        return read_only;
    }
    return files_ ? files_->write_refusal() : nullptr;
}

}  // namespace larder::persistence
