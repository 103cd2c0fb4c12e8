#include "persistence/journal.h"

namespace larder::persistence {

Journal::Journal(Env& env, const Path& path, std::unique_ptr<Lock> lock, const Verdict& verdict,
                 std::optional<std::size_t> keep_generations)
    : env_(env),
      lock_(std::move(lock)),
      directory_(env, path, verdict.manifest),
      log_(verdict.last_seq.value_or(0)) {
    directory_.clean_up(verdict.leftovers);
    if (keep_generations) directory_.set_keep_generations(*keep_generations);
    if (verdict.log_end && verdict.was_closed_cleanly) {
        change_manifest([&] { log_.switch_to(directory_.reopen_log()); });
        save_manifest_if_room();
        return;
    }
    unsettled_end_ = verdict.log_end;
    try {
        start_first_log();
    } catch (const Error& error) {
        // The data can still be read, and each write tries again.
        if (error.code() != ErrorCode::disk_full) throw;
    }
}

// A new log has a new salt, so that records dropped from the old one cannot reappear.
void Journal::start_first_log() {
    change_manifest([&] {
        if (unsettled_end_) directory_.settle_log(*unsettled_end_);
        unsettled_end_.reset();
        log_.switch_to(directory_.start_log(log_.written_seq()));
    });
}

void Journal::change_manifest(FunctionRef<void()> change) {
    if (const Error* failure = log_.failure()) throw Error(*failure);
    try {
        change();
    } catch (const std::exception& error) {
        // It is not known which log the next open would read on in.
        if (directory_.is_manifest_in_doubt()) log_.fail(error);
        throw;
    }
    const format::Manifest& manifest = directory_.manifest();
    Backlog backlog;
    if (!manifest.snapshots.empty()) backlog.snapshot = manifest.snapshots.back();
    for (const format::ListedFile& log : manifest.logs) {
        if (backlog.snapshot && log.header.base_seq < backlog.snapshot->header.base_seq) continue;
        backlog.log_bytes += log.length;
        ++backlog.log_count;
    }
    const std::lock_guard lock(backlog_mutex_);
    backlog_ = backlog;
    bytes_counted_ = bytes_at_switch_;
}

Journal::Backlog Journal::backlog() const {
    const std::lock_guard lock(backlog_mutex_);
    Backlog backlog = backlog_;
    backlog.log_bytes += log_.bytes_written() - bytes_counted_;
    return backlog;
}

std::unique_ptr<PendingSnapshot> Journal::begin_generation(OrderedPool::Cores cores) {
    make_writable();
    const std::uint64_t seq = log_.written_seq();
    const format::FileHeader header = directory_.plan_snapshot(seq);
    change_manifest([&] {
        if (seq == log_.header().base_seq) return;
        log_.seal();
        directory_.set_log_length(log_.length());
        bytes_at_switch_ = log_.bytes_written();
        log_.switch_to(directory_.start_log(seq));
    });
    return directory_.begin_snapshot(header, env_.now_ms(), cores);
}

void Journal::publish(PendingSnapshot& snapshot) {
    change_manifest([&] { directory_.publish(snapshot); });
}

void Journal::close() {
    const std::unique_ptr<Lock> lock = std::move(lock_);
    if (!log_.has_log()) return;
    log_.seal();
    directory_.set_log_length(log_.length());
    // With no room, every commit is still on disk. The next open merely takes it for a crash.
    save_manifest_if_room();
}

void Journal::save_manifest_if_room() {
    try {
        directory_.save();
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
    }
}

}  // namespace larder::persistence
