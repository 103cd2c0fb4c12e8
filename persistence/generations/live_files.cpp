#include "persistence/generations/live_files.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder::persistence {

using format::ListedFile;
using Share = Reserve::Share;

LiveFiles::LiveFiles(Env& env, std::unique_ptr<Directory> directory, std::unique_ptr<Lock> lock,
                     const Verdict& verdict, std::optional<std::size_t> keep_generations,
                     DbIndex databases)
    : env_(env),
      handle_(std::move(directory)),
      directory_lock_(std::move(lock)),
      log_(verdict.last_seq.value_or(0), reserve_),
      directory_(env, *handle_, verdict.manifest) {
    directory_.set_databases(databases);
    if (!verdict.manifest) directory_.save();  // Data files without a manifest mean damage.
    directory_.clean_up(verdict.leftovers);
    if (keep_generations) directory_.set_keep_generations(*keep_generations);
    std::optional<OpenLog> reopened =
        verdict.log_end && verdict.was_closed_cleanly ? directory_.reopen_log() : std::nullopt;
    try {
        if (reopened) {
            change_manifest([&](StoreDirectory&) { log_.switch_to(std::move(*reopened)); });
            save_manifest_if_room(Share::none);
        } else {
            unsettled_end_ = verdict.log_end;
            note_manifest();
            start_first_log();
        }
    } catch (const Error& error) {
        // The data can still be read, and each write tries again.
        if (error.code() != ErrorCode::disk_full) throw;
    }
    fit_reserve();
}

// A new log has a new salt, so that records dropped from the old one cannot reappear.
void LiveFiles::start_first_log() {
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        log_.switch_to(unsettled_end_ ? directory.replace_log(*unsettled_end_)
                                      : directory.start_log(log_.written_seq()));
        unsettled_end_.reset();
    });
}

void LiveFiles::change_manifest(FunctionRef<void(StoreDirectory&)> change) {
    const MutexLock lock(manifest_mutex_);
    if (const Error* failure = log_.failure()) throw Error(*failure);
    try {
        change(directory_);
    } catch (const std::exception& error) {
        // It is not known which log the next open would read on in.
        if (directory_.is_manifest_in_doubt()) log_.fail(error);
        throw;
    }
    note_manifest();
}

void LiveFiles::note_manifest() {
    const format::Manifest& manifest = directory_.manifest();
    Backlog backlog = {.snapshot = std::nullopt, .keep_generations = manifest.keep_generations};
    std::uint64_t listed_bytes = 0;
    for (const ListedFile& snapshot : manifest.snapshots) {
        if (backlog.snapshot) {
            backlog.earlier_snapshot_bytes =
                std::max(backlog.earlier_snapshot_bytes, backlog.snapshot->length);
        }
        backlog.snapshot = snapshot;
        listed_bytes += snapshot.length;
    }
    std::uint64_t generation_log_bytes = 0;
    for (const ListedFile& log : manifest.logs) {
        const std::uint64_t length =
            &log == &manifest.logs.back() && log_.has_log() ? 0 : log.length;
        listed_bytes += length;
        if (!backlog.snapshot || log.header.base_seq >= backlog.snapshot->header.base_seq) {
            backlog.log_bytes += length;
            ++backlog.log_count;
            continue;
        }
        const bool starts_generation = std::ranges::any_of(
            manifest.snapshots,
            [&](const ListedFile& file) { return file.header.base_seq == log.header.base_seq; });
        generation_log_bytes = length + (starts_generation ? 0 : generation_log_bytes);
        backlog.earlier_log_bytes = std::max(backlog.earlier_log_bytes, generation_log_bytes);
    }
    const MutexLock lock(backlog_mutex_);
    backlog_ = backlog;
    listed_bytes_ = listed_bytes;
}

LiveFiles::Backlog LiveFiles::backlog() const {
    const MutexLock lock(backlog_mutex_);
    Backlog backlog = backlog_;
    backlog.log_bytes += log_.written_length();
    return backlog;
}

void LiveFiles::fit_reserve() {
    MutexLock lock(backlog_mutex_);
    const std::uint64_t listed_bytes = listed_bytes_;
    lock.unlock();
    reserve_.fit(log_.written_length(), listed_bytes);
}

void LiveFiles::check_files() {
    // Whoever has the lock may hold it through several syncs, and the next call will do.
    if (!manifest_mutex_.try_lock()) return;
    MutexLock lock(manifest_mutex_, std::adopt_lock);
    if (log_.failure() != nullptr) return;
    look_for_loss();
    const std::uint64_t seq = log_.written_seq();
    const bool is_idle = std::exchange(seq_at_last_check_, seq) == seq;
    if (!is_idle || !log_.has_log() || loss_ != nullptr) return;
    // Each record says how much was synced before it. Nothing in the log records the last sync.
    if (log_.synced_length() <= directory_.saved_log_length()) return;
    directory_.set_log_length(log_.synced_length());
    lock.unlock();
    save_manifest_if_room(Share::none);
}

// The verdict can change back, as when a file is put back.
std::optional<std::string> LiveFiles::look_for_loss() {
    std::optional<std::string> loss = directory_.find_loss(log_);
    if (!loss) {
        loss_.store(nullptr);
        return loss;
    }
    const std::string message = fmt::format(
        "writes are refused, since {}. The data is still in memory, so save it before closing: "
        "backup() copies it elsewhere, and COMPACT writes it afresh if the directory is still the "
        "store's",
        *loss);
    if (losses_.empty() || losses_.front().what() != message)
        losses_.emplace_front(ErrorCode::io, message);
    loss_.store(&losses_.front());
    return loss;
}

std::unique_ptr<PendingSnapshot> LiveFiles::begin_generation(OrderedPool::Cores cores) {
    make_writable(Share::none);
    const std::uint64_t seq = log_.written_seq();
    format::FileHeader header;
    change_manifest([&](StoreDirectory& directory) {
        header = directory.plan_snapshot(seq);
        // An empty log can stay, unless it may be the file that is gone.
        if (seq == log_.header().base_seq && loss_ == nullptr) return;
        log_.seal();
        directory.set_log_length(log_.length());
        log_.switch_to(directory.start_log(seq));
    });
    return unlocked_directory().begin_snapshot(header, env_.now_ms(), cores);
}

void LiveFiles::publish(PendingSnapshot& snapshot, History history) {
    snapshot.finish();
    std::vector<ListedFile> unlisted;
    change_manifest(
        [&](StoreDirectory& directory) { unlisted = directory.publish(snapshot, history); });
    unlocked_directory().discard(unlisted);
    fit_reserve();
    const MutexLock lock(manifest_mutex_);
    if (loss_ != nullptr) look_for_loss();
}

void LiveFiles::drop_history() {
    std::vector<ListedFile> unlisted;
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        // The earlier generations may be all that is left.
        if (!look_for_loss()) unlisted = directory.drop_history();
    });
    unlocked_directory().discard(unlisted);
}

void LiveFiles::close() {
    const std::unique_ptr<Lock> lock = std::move(directory_lock_);
    const std::unique_ptr<Directory> handle = std::move(handle_);
    try {
        if (log_.has_log()) end_log();
    } catch (const std::exception& error) {
        log_.fail(error);
        log_.switch_to({});
        throw;
    }
    log_.switch_to({});
}

void LiveFiles::end_log() {
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        // The file may yet be put back, so it is synced. It may be another's, so it is not trimmed.
        log_.sync_through(log_.written_seq());
        if (const std::optional<std::string> loss = look_for_loss())
            throw Error(ErrorCode::io, "the store has closed with data missing, since " + *loss);
        log_.seal();
        directory.set_log_length(log_.length());
    });
    // With no room, every commit is still on disk. The next open merely takes it for a crash.
    save_manifest_if_room(Share::all);
    fit_reserve();
}

void LiveFiles::save_manifest_if_room(Share share) {
    try {
        reserve_.spend(share, [this] {
            change_manifest([&](StoreDirectory& directory) { directory.save(); });
        });
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
    }
}

}  // namespace larder::persistence
