#pragma once

#include <atomic>
#include <forward_list>
#include <memory>
#include <optional>

#include "persistence/directory/reserve.h"
#include "persistence/generations/store_directory.h"
#include "persistence/log/log_writer.h"
#include "persistence/recovery/recovery.h"
#include "persistence/sharing/sharing.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// The files of a store that is open for writing: its lock, its log, and its generations.
//
// In a shared store, whatever changes a file needs the caller to have the turn to write.
class LiveFiles {
public:
    struct Backlog {
        // What the next open would have to read.
        std::optional<format::ListedFile> snapshot;
        std::uint64_t log_bytes = 0;
        std::size_t log_count = 0;
        // The most that any earlier generation has in its snapshot, and in its logs.
        std::uint64_t earlier_snapshot_bytes = 0;
        std::uint64_t earlier_log_bytes = 0;
        std::uint64_t keep_generations = 0;
    };

    // For the only writer, which holds `lock`, or else for one of those that share the store.
    LiveFiles(Env& env, std::unique_ptr<Directory> directory, std::unique_ptr<Lock> lock,
              Sharing* sharing, const Verdict& verdict);

    // For the first writer: takes over from recovery. A full disk does not stop it: see
    // make_writable().
    void take_over(const Verdict& verdict, std::optional<std::size_t> keep_generations,
                   DbIndex databases);
    void set_keep_generations(std::uint64_t count);

    LogWriter& log() { return log_; }
    Reserve& reserve() { return reserve_; }

    // These three are safe from any thread.
    Backlog backlog() const;
    // Why commits cannot be made, or null: the log has failed, or a file has been taken away.
    const Error* write_refusal() const {
        const Error* failure = log_.failure();
        return failure != nullptr ? failure : loss_.load(std::memory_order_acquire);
    }
    // Call about once a second, from one thread. It notices files that have been taken away.
    // Returns whether the log is idle, and record_last_sync() is due.
    bool check_files();
    // Each record says how much was synced before it. Nothing in the log records the last sync.
    // A shared store uses LogWriter::mark() instead, which holds the turn through no sync.
    void record_last_sync();

    // Makes sure of a log that can be written and synced. Call it, with other writers shut out,
    // before adding to one.
    void make_writable(Reserve::Share share) {
        if (!log_.has_log() || state_.is_abandoned) reserve_.spend(share, [this] { open_log(); });
    }

    // Goes on in a new log, and begins the snapshot that it follows on from. Writers must be shut
    // out. One snapshot may be pending at a time.
    std::unique_ptr<PendingSnapshot> begin_generation(OrderedPool::Cores cores);
    // This process's writers may go on during these two. They return the files to discard(). The
    // snapshot must be finished.
    StoreDirectory::Names publish(PendingSnapshot& snapshot, History history);
    StoreDirectory::Names drop_history();
    // It is slow, and needs no lock.
    void discard(const StoreDirectory::Names& files);

    // These are for a shared store. Only the first is safe from any thread, and needs no turn.

    // Reads the manifest again if another process has changed it.
    void follow_manifest() {
        if (sharing_->control().manifest_version != manifest_version_) reread_manifest();
    }
    // The commits of others have been replayed up to `seq`, which ends at `length` in that log.
    void note_replayed(std::uint64_t seq, std::uint64_t log_number, std::uint64_t length);
    // After a writer has died in its turn, and may have left the manifest changed.
    void settle_manifest();

    // Releases the lock and every descriptor, even if it throws. Only log() may be used afterwards.
    void close(bool has_turn);
    void sync_own_commits();

private:
    void open_log();
    bool take_up_log() REQUIRES(manifest_mutex_);
    void reread_manifest() EXCLUDES(manifest_mutex_);
    void set_manifest_version(std::uint64_t version) REQUIRES(manifest_mutex_);
    bool is_log_out_of_reach();
    void end_log();
    void save_manifest_if_room(Reserve::Share share) EXCLUDES(manifest_mutex_);
    void change_manifest(FunctionRef<void(StoreDirectory&)> change) EXCLUDES(manifest_mutex_);
    void note_manifest() REQUIRES(manifest_mutex_);
    std::optional<std::string> look_for_loss() REQUIRES(manifest_mutex_);
    void fit_reserve() { reserve_.fit(log_.length()); }
    // For the methods of StoreDirectory that are safe from any thread, and too slow for a lock.
    StoreDirectory& unlocked_directory() NO_THREAD_SAFETY_ANALYSIS { return directory_; }

    Env& env_;
    std::unique_ptr<Directory> handle_;
    std::unique_ptr<Lock> directory_lock_;
    Sharing* sharing_;  // Null for the only writer.
    LogState own_state_{};
    LogState& state_ = sharing_ != nullptr ? sharing_->control().log : own_state_;
    Reserve reserve_{*handle_, sharing_ != nullptr ? &sharing_->reserve_claim() : nullptr};
    LogWriter log_;

    Mutex manifest_mutex_;  // Also guards which file `log_` writes to.
    StoreDirectory directory_ GUARDED_BY(manifest_mutex_);
    // The one that `directory_` has. At first it matches none.
    std::atomic<std::uint64_t> manifest_version_ = ~std::uint64_t{0};
    std::uint64_t seq_at_last_check_ GUARDED_BY(manifest_mutex_) = 0;
    // Other threads may still be reading the earlier ones.
    std::forward_list<Error> losses_ GUARDED_BY(manifest_mutex_);
    std::atomic<const Error*> loss_ = nullptr;

    mutable Mutex backlog_mutex_;
    Backlog backlog_ GUARDED_BY(backlog_mutex_);  // Without the live log's bytes.
};

}  // namespace larder::persistence
