#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "format/manifest.h"
#include "larder/error.h"
#include "persistence/env.h"
#include "persistence/log_reader.h"
#include "persistence/log_writer.h"
#include "persistence/new_file.h"
#include "persistence/snapshot_writer.h"

namespace larder::persistence {

// Creates a directory and any missing parents. Starting a store there makes them durable.
void create_directories(Env& env, const Path& directory);

// A snapshot that is being written. Unless it is published, it leaves nothing behind.
class PendingSnapshot {
public:
    PendingSnapshot(Env& env, const Path& directory, const format::FileHeader& header,
                    std::int64_t created_ms, OrderedPool::Cores cores)
        : listed_{header, 0, created_ms},
          file_(env, directory / file_name(header)),
          writer_(file_.file(), header, created_ms, cores) {}

    SnapshotWriter& writer() { return writer_; }

private:
    friend class StoreDirectory;

    format::ListedFile listed_;
    NewFile file_;
    SnapshotWriter writer_;
};

// A writer's view of a store's directory: it makes, lists and retires files, in an order that
// leaves a sound store wherever a crash cuts it off. The caller holds the lock.
class StoreDirectory {
public:
    // With no manifest, starts a new, empty store by writing one.
    StoreDirectory(Env& env, Path path, std::optional<format::Manifest> manifest);

    // A manifest for a new store, which is not yet written.
    static format::Manifest begin_store(Env& env, const Path& path);

    const format::Manifest& manifest() const { return manifest_; }
    // Whether replacing it has failed at a point where the old or the new one may be in force.
    bool is_manifest_in_doubt() const { return is_manifest_in_doubt_; }

    // Deletes what earlier crashes left: temporary files, and the named ones.
    void clean_up(const std::vector<std::string>& leftovers);

    // Opens the newest log, which was closed cleanly, to write more.
    OpenLog reopen_log();
    // Opens it after an unclean stop and puts its valid part on disk. It then takes no more.
    void settle_log(const LogEnd& end);

    // These two go into the next manifest written. The newest log must be on disk up to `length`.
    void set_log_length(std::uint64_t length);
    void set_keep_generations(std::uint64_t count);
    // Writes the manifest, if it has changed.
    void save();

    // Lists a new, empty log for the commits after `base_seq`. That seals the one before.
    OpenLog start_log(std::uint64_t base_seq);

    // Sets aside the name of a snapshot, so that it sorts ahead of the log that follows on from it.
    format::FileHeader plan_snapshot(std::uint64_t seq);
    std::unique_ptr<PendingSnapshot> begin_snapshot(const format::FileHeader& header,
                                                    std::int64_t created_ms,
                                                    OrderedPool::Cores cores);
    // Completes and lists the snapshot, then deletes the generations that are not to be kept.
    void publish(PendingSnapshot& snapshot);

private:
    format::FileHeader next_header(format::FileKind kind, std::uint64_t base_seq);
    std::unique_ptr<File> open_to_update(const format::FileHeader& header);
    void list_or_discard(const format::FileHeader& header, FunctionRef<void()> list);
    void replace_manifest(format::Manifest manifest);

    Env& env_;
    Path path_;
    format::Manifest manifest_;
    bool has_unsaved_change_ = false;
    bool is_manifest_in_doubt_ = false;
};

}  // namespace larder::persistence
