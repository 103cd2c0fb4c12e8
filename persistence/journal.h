#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "persistence/log_writer.h"
#include "persistence/recovery.h"
#include "persistence/store_directory.h"

namespace larder::persistence {

// The files of a store that is open for writing: its lock, its log, and its generations.
class Journal {
public:
    // What the next open would have to read.
    struct Backlog {
        std::optional<format::ListedFile> snapshot;
        std::uint64_t log_bytes = 0;
        std::size_t log_count = 0;
    };

    // Takes over from recovery. A full disk does not stop it: see make_writable().
    Journal(Env& env, const Path& path, std::unique_ptr<Lock> lock, const Verdict& verdict,
            std::optional<std::size_t> keep_generations);

    LogWriter& log() { return log_; }
    // Safe from any thread.
    Backlog backlog() const;

    // Starts a log if there is none yet. Call it, with other writers shut out, before adding to
    // one.
    void make_writable() {
        if (!log_.has_log()) start_first_log();
    }

    // Goes on in a new log, and begins the snapshot that it follows on from. Writers must be shut
    // out. One snapshot may be pending at a time.
    std::unique_ptr<PendingSnapshot> begin_generation(OrderedPool::Cores cores);
    // Writers may go on meanwhile.
    void publish(PendingSnapshot& snapshot);

    // Releases the lock, even if it throws.
    void close();

private:
    void start_first_log();
    void save_manifest_if_room();
    void change_manifest(FunctionRef<void()> change);

    Env& env_;
    std::unique_ptr<Lock> lock_;
    StoreDirectory directory_;
    LogWriter log_;
    std::optional<LogEnd> unsettled_end_;

    mutable std::mutex backlog_mutex_;
    Backlog backlog_;  // Less what `log_` has written beyond `bytes_counted_`.
    std::uint64_t bytes_counted_ = 0;
    std::uint64_t bytes_at_switch_ = 0;
};

}  // namespace larder::persistence
