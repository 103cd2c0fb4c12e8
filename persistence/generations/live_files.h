#pragma once

#include <atomic>
#include <forward_list>
#include <memory>
#include <optional>

#include "persistence/directory/reserve.h"
#include "persistence/generations/store_directory.h"
#include "persistence/log/log_writer.h"
#include "persistence/recovery/recovery.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// The files of a store that is open for writing: its lock, its log, and its generations.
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

    // Takes over from recovery. A full disk does not stop it: see make_writable().
    LiveFiles(Env& env, std::unique_ptr<Directory> directory, std::unique_ptr<Lock> lock,
              const Verdict& verdict, std::optional<std::size_t> keep_generations,
              DbIndex databases);

    LogWriter& log() { return log_; }
    Reserve& reserve() { return reserve_; }

    // These three are safe from any thread.
    Backlog backlog() const;
    // Why commits cannot be made, or null: the log has failed, or a file has been taken away.
    const Error* write_refusal() const {
        const Error* failure = log_.failure();
        return failure != nullptr ? failure : loss_.load(std::memory_order_acquire);
    }
    // Call about once a second, from one thread. It notices files that have been taken away, and
    // once the log is idle, records in the manifest how much of it has been synced.
    void check_files();

    // Starts a log if there is none yet. Call it, with other writers shut out, before adding to
    // one.
    void make_writable(Reserve::Share share) {
        if (!log_.has_log()) reserve_.spend(share, [this] { start_first_log(); });
    }

    // Goes on in a new log, and begins the snapshot that it follows on from. Writers must be shut
    // out. One snapshot may be pending at a time.
    std::unique_ptr<PendingSnapshot> begin_generation(OrderedPool::Cores cores);
    // Writers may go on during these two.
    void publish(PendingSnapshot& snapshot, History history);
    void drop_history();

    // Releases the lock and every descriptor, even if it throws. Only log() may be used afterwards.
    void close();

private:
    void start_first_log();
    void end_log();
    void save_manifest_if_room(Reserve::Share share) EXCLUDES(manifest_mutex_);
    void change_manifest(FunctionRef<void(StoreDirectory&)> change) EXCLUDES(manifest_mutex_);
    void note_manifest() REQUIRES(manifest_mutex_);
    std::optional<std::string> look_for_loss() REQUIRES(manifest_mutex_);
    void fit_reserve();
    // For the methods of StoreDirectory that are safe from any thread, and too slow for a lock.
    StoreDirectory& unlocked_directory() NO_THREAD_SAFETY_ANALYSIS { return directory_; }

    Env& env_;
    std::unique_ptr<Directory> handle_;
    std::unique_ptr<Lock> directory_lock_;
    Reserve reserve_{*handle_};
    LogWriter log_;

    Mutex manifest_mutex_;  // Also guards which file `log_` writes to.
    StoreDirectory directory_ GUARDED_BY(manifest_mutex_);
    std::optional<LogEnd> unsettled_end_ GUARDED_BY(manifest_mutex_);
    std::uint64_t seq_at_last_check_ GUARDED_BY(manifest_mutex_) = 0;
    // Other threads may still be reading the earlier ones.
    std::forward_list<Error> losses_ GUARDED_BY(manifest_mutex_);
    std::atomic<const Error*> loss_ = nullptr;

    mutable Mutex backlog_mutex_;
    Backlog backlog_ GUARDED_BY(backlog_mutex_);                 // Without the live log's bytes.
    std::uint64_t listed_bytes_ GUARDED_BY(backlog_mutex_) = 0;  // Of all files but the live log.
};

}  // namespace larder::persistence
