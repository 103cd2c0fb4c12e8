// The operations on a Store as a whole: snapshots, backups, the listener and statistics.
#include "persistence/store/store.h"

namespace larder::persistence {

void Store::check_takes_snapshots() {
    lock_.check_usable();
    if (const Error* refusal = write_refusal()) throw Error(*refusal);
    if (!files_)
        throw Error(ErrorCode::unsupported, "ERR a store in memory has no snapshots, only backups");
}

void Store::snapshot() {
    check_not_in_write();
    check_takes_snapshots();
    snapshotter_.take_snapshot();
}

void Store::compact() {
    check_not_in_write();
    // This is the one way to go on after a file has been taken away.
    if (!files_ || files_->log().failure() != nullptr) check_takes_snapshots();
    snapshotter_.compact();
}

bool Store::sync() {
    lock_.check_usable();
    if (!files_) return false;
    files_->log().report_background_error(LogWriter::Report::once);
    turns_.sync_all();
    // Syncing a log that has been taken away has saved nothing.
    if (const Error* loss = files_->write_refusal()) throw Error(*loss);
    return true;
}

void Store::set_sync_mode(SyncMode mode) {
    // The log is how other processes learn of a commit, so a shared store buffers none.
    if (mode == SyncMode::buffered && files_ && !sharing_ && !buffer_worker_) start_buffer_worker();
    sync_mode_ = mode;
}

bool Store::start_snapshot() {
    check_takes_snapshots();
    if (!snapshotter_.start()) return false;
    maintenance_worker_->wake();
    return true;
}

void Store::schedule_snapshot() {
    check_takes_snapshots();
    snapshotter_.schedule();
    maintenance_worker_->wake();
}

void Store::backup(const Path& directory) {
    check_not_in_write();
    turns_.catch_up();
    snapshotter_.back_up(directory, owner_, [this] {
        lock_.assume_held_shared();
        return last_seq();
    });
}

bool Store::refresh() {
    lock_.check_usable();
    if (!options_.read_only || !replica_ || !replica_->refresh()) return false;
    write([](Batch&) {});  // Any batch serves the blocked commands.
    while (compact_heap()) {
        // A read-only store has no background thread to do it.
    }
    return true;
}

std::uint64_t Store::last_seq() const {
    return files_ ? files_->log().last_seq() : replica_ ? replica_->seq() : 0;
}

void Store::set_listener(Listener listener) {
    // This ends up holding the old listener, which is destroyed after the lock has been released.
    auto held = listener ? std::make_shared<Listener>(std::move(listener)) : nullptr;
    const Turn turn(turns_);
    const WriteLock lock(lock_);
    lock_.check_usable();
    held = events_.exchange_listener(std::move(held));
    if (sharing_) share_interest();
}

Statistics Store::statistics() {
    turns_.catch_up_with_files();
    const ReadLock lock(lock_);
    lock_.check_usable();
    return locked_statistics();
}

std::uint64_t Store::commits_since_snapshot() {
    lock_.assume_held_shared();
    if (!files_) return 0;
    const std::uint64_t saved =
        files_->backlog().snapshot.value_or(format::ListedFile()).header.base_seq;
    return std::max(last_seq(), saved) - saved;
}

Statistics Store::locked_statistics() {
    lock_.assume_held_shared();
    Statistics figures;
    for (const DbIndex db : engine_.keyspace().databases()) {
        figures.keys += engine_.keyspace().table(db).size();
        figures.keys_with_expiry += engine_.keyspace().table(db).expiring_count();
    }
    figures.expired_keys = engine_.barrier().expired_count();
    figures.memory_bytes = engine_.keyspace().memory_used();
    figures.blocked_commands = waiters_.size();
    figures.sequence = last_seq();
    if (!files_) return figures;

    snapshotter_.describe(figures);
    const LiveFiles::Backlog backlog = files_->backlog();
    figures.log_bytes = backlog.log_bytes;
    if (backlog.snapshot) {
        figures.snapshot_bytes = backlog.snapshot->length;
        figures.snapshot_time.emplace(std::chrono::milliseconds(backlog.snapshot->created_ms));
    }
    if (const Error* failure = files_->write_refusal()) figures.write_error = failure->what();
    return figures;
}

}  // namespace larder::persistence
