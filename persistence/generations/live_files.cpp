#include "persistence/generations/live_files.h"

#include <fmt/core.h>

#include <algorithm>
#include <exception>

namespace larder::persistence {

using format::ListedFile;
using Share = Reserve::Share;

LiveFiles::LiveFiles(Env& env, std::unique_ptr<Directory> directory, std::unique_ptr<Lock> lock,
                     Sharing* sharing, const Verdict& verdict)
    : env_(env),
      handle_(std::move(directory)),
      directory_lock_(std::move(lock)),
      sharing_(sharing),
      log_(state_, verdict.last_seq.value_or(0), reserve_,
           sharing != nullptr ? &sharing->sync_leader() : nullptr),
      directory_(env, *handle_, verdict.manifest) {}

void LiveFiles::take_over(const Verdict& verdict, std::optional<std::size_t> keep_generations,
                          DbIndex databases) {
    state_.has_failed = false;
    state_.synced_seq = state_.last_seq = log_.last_seq();
    std::optional<OpenLog> reopened;
    change_manifest([&](StoreDirectory& directory) {
        directory.set_databases(databases);
        if (!verdict.manifest) directory.save();  // Data files without a manifest mean damage.
        directory.clean_up(verdict.leftovers);
        if (keep_generations) directory.set_keep_generations(*keep_generations);
        if (!verdict.log_end) return;
        if (verdict.was_closed_cleanly) reopened = directory.reopen_log();
        const std::uint64_t number = directory.manifest().logs.back().header.number;
        state_.begin_log(number, verdict.log_end->length);
        if (reopened) return log_.take_up(*reopened);
        state_.synced_length.set(number, verdict.log_end->synced_length);
        state_.torn_bytes = verdict.log_end->torn_bytes;
        state_.is_abandoned = true;
    });
    try {
        reopened ? save_manifest_if_room(Share::none) : open_log();
    } catch (const Error& error) {
        // The data can still be read, and each write tries again.
        if (error.code() != ErrorCode::disk_full) throw;
    }
    fit_reserve();
}

void LiveFiles::set_keep_generations(std::uint64_t count) {
    change_manifest([&](StoreDirectory& directory) { directory.set_keep_generations(count); });
    save_manifest_if_room(Share::none);
}

// A new log has a new salt, so that records dropped from the old one cannot reappear.
void LiveFiles::open_log() {
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        if (state_.number == 0) return log_.switch_to(directory.start_log(log_.last_seq()));
        if (!state_.is_abandoned && take_up_log()) return;
        state_.is_abandoned = true;
        log_.switch_to(directory.replace_log({.length = log_.length(),
                                              .last_seq = log_.last_seq(),
                                              .synced_length = log_.synced_length(),
                                              .torn_bytes = state_.torn_bytes}));
    });
}

// Opens the log that another process has started. Returns false if syncing it would prove nothing.
bool LiveFiles::take_up_log() {
    OpenLog log = directory_.open_newest_log(log_.length());
    try {
        if (!sharing_->await_earlier_syncs(*log.file)) return false;
    } catch (const std::exception& error) {
        log_.fail(error);
    }
    if (const Error* failure = log_.failure()) throw Error(*failure);
    log_.take_up(std::move(log));
    return true;
}

void LiveFiles::change_manifest(FunctionRef<void(StoreDirectory&)> change) {
    const MutexLock lock(manifest_mutex_);
    if (const Error* failure = log_.failure()) throw Error(*failure);
    const std::uint64_t version =
        sharing_ != nullptr ? sharing_->control().manifest_version.load() : 0;
    const std::uint64_t saves_before = directory_.save_count();
    const auto end_change = [&] {
        manifest_mutex_.assume_held();
        // Unless a dead writer has left it odd, the others need not read the same one again.
        const bool is_same = version % 2 == 0 && directory_.save_count() == saves_before;
        set_manifest_version(is_same ? version : (version | 1) + 1);
    };
    set_manifest_version(version | 1);
    try {
        change(directory_);
    } catch (const std::exception& error) {
        // It is not known which log the next open would read on in.
        if (directory_.is_manifest_in_doubt()) log_.fail(error);
        end_change();
        throw;
    }
    end_change();
    note_manifest();
}

void LiveFiles::set_manifest_version(std::uint64_t version) {
    if (sharing_ != nullptr) sharing_->control().manifest_version = manifest_version_ = version;
}

void LiveFiles::reread_manifest() {
    const MutexLock lock(manifest_mutex_);
    const std::uint64_t version = sharing_->control().manifest_version;
    if (!handle_ || version == manifest_version_) return;
    directory_.reread_manifest();
    note_manifest();
    // One that is being changed has to be read again.
    manifest_version_ = version & ~std::uint64_t{1};
}

void LiveFiles::settle_manifest() {
    change_manifest([](StoreDirectory& directory) {
        directory.sync_names();
        directory.reread_manifest();
    });
}

void LiveFiles::note_replayed(std::uint64_t seq, std::uint64_t log_number, std::uint64_t length) {
    if (log_.has_log() && log_.header().number != log_number) {
        const MutexLock lock(manifest_mutex_);
        log_.take_up({});
    }
    if (seq > log_.last_seq()) log_.note_replayed(seq, length);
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
        const std::uint64_t length = &log == &manifest.logs.back() ? 0 : log.length;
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
    reserve_.note_other_files(listed_bytes);
    const MutexLock lock(backlog_mutex_);
    backlog_ = backlog;
}

LiveFiles::Backlog LiveFiles::backlog() const {
    const MutexLock lock(backlog_mutex_);
    Backlog backlog = backlog_;
    backlog.log_bytes += log_.length();
    return backlog;
}

bool LiveFiles::check_files() {
    // Whoever has the lock may hold it through several syncs, and the next call will do.
    if (!manifest_mutex_.try_lock()) return false;
    const MutexLock lock(manifest_mutex_, std::adopt_lock);
    if (log_.failure() != nullptr) return false;
    look_for_loss();
    const std::uint64_t seq = state_.last_seq;
    const bool is_idle = std::exchange(seq_at_last_check_, seq) == seq;
    if (!is_idle || !log_.has_log() || loss_ != nullptr) return false;
    if (sharing_ != nullptr) return log_.is_synced_through(seq) && state_.marked_seq != seq;
    return log_.synced_length() > directory_.saved_log_length();
}

void LiveFiles::record_last_sync() {
    change_manifest(
        [&](StoreDirectory& directory) { directory.set_log_length(log_.synced_length()); });
    save_manifest_if_room(Share::none);
}

// The verdict can change back, as when a file is put back.
std::optional<std::string> LiveFiles::look_for_loss() {
    std::optional<std::string> loss = directory_.find_loss(log_);
    // What another process has changed is no loss. The next call looks again.
    if (sharing_ != nullptr && sharing_->control().manifest_version != manifest_version_)
        return std::nullopt;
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

// It has been deleted before this process came to write to it.
bool LiveFiles::is_log_out_of_reach() {
    return loss_ != nullptr && !log_.has_log() &&
           handle_->kind_of(file_name({.kind = format::FileKind::log, .number = state_.number})) ==
               PathKind::missing;
}

std::unique_ptr<PendingSnapshot> LiveFiles::begin_generation(OrderedPool::Cores cores) {
    if (!is_log_out_of_reach()) make_writable(Share::none);
    const std::uint64_t seq = log_.last_seq();
    format::FileHeader header;
    change_manifest([&](StoreDirectory& directory) {
        header = directory.plan_snapshot(seq);
        // An empty log can stay, unless it may be the file that is gone.
        if (seq == log_.header().base_seq && loss_ == nullptr) {
            // No other process may take the same number.
            if (sharing_ != nullptr) directory.save();
            return;
        }
        if (log_.has_log()) log_.seal();
        directory.set_log_length(log_.length());
        log_.switch_to(directory.start_log(seq));
    });
    if (const auto left =
            sharing_ != nullptr ? sharing_->claim_snapshot(header.number) : std::nullopt) {
        discard_file(*handle_, file_name({.kind = format::FileKind::snapshot, .number = *left}) +
                                   std::string(kTemporarySuffix));
    }
    return unlocked_directory().begin_snapshot(header, env_.now_ms(), cores);
}

StoreDirectory::Names LiveFiles::publish(PendingSnapshot& snapshot, History history) {
    StoreDirectory::Names unneeded;
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        unneeded = directory.publish(snapshot, history);
        if (loss_ != nullptr) look_for_loss();
        try {
            if (sharing_ != nullptr) unneeded = directory.find_leftovers();
        } catch (const std::exception&) {
            // The next snapshot finds them.
        }
    });
    return unneeded;
}

StoreDirectory::Names LiveFiles::drop_history() {
    StoreDirectory::Names unlisted;
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        // The earlier generations may be all that is left.
        if (!look_for_loss()) unlisted = directory.drop_history();
    });
    return unlisted;
}

void LiveFiles::discard(const StoreDirectory::Names& files) {
    unlocked_directory().discard(files);
    fit_reserve();
}

void LiveFiles::close(bool has_turn) {
    const std::unique_ptr<Lock> lock = std::move(directory_lock_);
    std::exception_ptr failure;
    try {
        has_turn ? end_log() : sync_own_commits();
    } catch (const std::exception& error) {
        // What has gone wrong for one handle need not stop the others.
        if (sharing_ == nullptr) log_.fail(error);
        failure = std::current_exception();
    }
    const MutexLock no_users(manifest_mutex_);
    log_.take_up({});
    handle_.reset();
    if (failure) std::rethrow_exception(failure);
}

void LiveFiles::sync_own_commits() {
    if (log_.has_log()) log_.sync_through(log_.last_seq());
}

// Only the last writer to close seals it.
void LiveFiles::end_log() {
    const bool is_last = sharing_ == nullptr || sharing_->is_alone();
    try {
        if (sharing_ != nullptr && is_last && log_.failure() == nullptr) make_writable(Share::none);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
    }
    if (!log_.has_log()) return;
    change_manifest([&](StoreDirectory& directory) {
        manifest_mutex_.assume_held();
        // The file may yet be put back, so it is synced. It may be another's, so it is not trimmed.
        log_.sync_through(log_.last_seq(), Share::all);
        if (const std::optional<std::string> loss = look_for_loss())
            throw Error(ErrorCode::io, "the store has closed with data missing, since " + *loss);
        if (!is_last || state_.is_abandoned) return;
        log_.seal();
        directory.set_log_length(log_.length());
    });
    if (!is_last) return;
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
