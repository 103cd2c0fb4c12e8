#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "format/files/manifest.h"
#include "larder/error.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/new_file.h"
#include "persistence/log/log_reader.h"
#include "persistence/log/log_writer.h"
#include "persistence/snapshot/snapshot_writer.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// What a new snapshot does to the earlier generations.
enum class History : std::uint8_t { keep, drop };

// A snapshot that is being written. Unless it is published, it leaves nothing behind.
class PendingSnapshot {
public:
    PendingSnapshot(Directory& directory, const format::FileHeader& header, std::int64_t created_ms,
                    OrderedPool::Cores cores)
        : listed_{header, 0, created_ms},
          file_(directory, file_name(header)),
          writer_(file_.file(), header, created_ms, cores) {}

    std::uint64_t number() const { return listed_.header.number; }
    SnapshotWriter& writer() { return writer_; }

    // Completes the file, and puts it on disk.
    void finish() {
        listed_.length = writer_.finish();
        file_.file().sync();
    }

    // Call on giving up, since a committer that is helping to write it may hold it a while longer.
    void abandon() noexcept { file_.abandon(); }

private:
    friend class StoreDirectory;

    format::ListedFile listed_;
    NewFile file_;
    SnapshotWriter writer_;
};

// A writer's view of a store's directory: it makes, lists and removes files, in an order that
// leaves a sound store wherever a crash cuts it off. The caller holds the lock.
class StoreDirectory {
public:
    using Names = std::vector<std::string>;

    // With no manifest, begins a new, empty store, whose manifest is not yet written.
    StoreDirectory(Env& env, Directory& directory, std::optional<format::Manifest> manifest);

    const format::Manifest& manifest() const { return manifest_; }
    // Whether replacing it has failed at a point where the old or the new one may be in force.
    bool is_manifest_in_doubt() const { return is_manifest_in_doubt_; }

    // How often it has tried to replace it.
    std::uint64_t save_count() const { return save_count_; }

    // Takes over the manifest that another process has written.
    void reread_manifest();
    // The last writer may have died between renaming a file and making that durable.
    void sync_names() { directory_.sync(); }

    // Deletes what earlier crashes left: temporary files, and the named ones.
    void clean_up(const Names& leftovers);

    // What has become of a file that the next open would need, if one has been taken away.
    std::optional<std::string> find_loss(LogWriter& log);

    // Opens the newest log, which was closed cleanly, to write more. Nothing if it has another
    // name too, as in a copy made of hard links, since it is then another store's as well. Nor
    // is anything added to a log of an earlier format.
    std::optional<OpenLog> reopen_log();
    // Opens it, whatever state it is in. Its records end at `length`.
    OpenLog open_newest_log(std::uint64_t length);
    // After an unclean stop: seals the newest log at its last known sync, and carries the commits
    // after that into a new one.
    OpenLog replace_log(const LogEnd& end);

    std::uint64_t saved_log_length() const { return saved_.value().logs.back().length; }

    // These three go into the next manifest written. The newest log must be on disk up to `length`.
    void set_log_length(std::uint64_t length);
    void set_keep_generations(std::uint64_t count);
    void set_databases(DbIndex count) { manifest_.databases = count; }
    // Writes the manifest, if it has changed.
    void save();

    // Lists a new, empty log for the commits after `base_seq`. That seals the one before, at
    // `sealed_length` if the manifest does not yet say where it ends.
    OpenLog start_log(std::uint64_t base_seq, std::optional<std::uint64_t> sealed_length = {});

    // Sets aside the name of a snapshot, so that it sorts ahead of the log that follows on from it.
    format::FileHeader plan_snapshot(std::uint64_t seq);
    // Safe from any thread.
    std::unique_ptr<PendingSnapshot> begin_snapshot(const format::FileHeader& header,
                                                    std::int64_t created_ms,
                                                    OrderedPool::Cores cores);
    // These two return the files that they have taken off the list, for discard(). The snapshot
    // must be finished. It is left out if another process has published a later one.
    Names publish(PendingSnapshot& snapshot, History history);
    Names drop_history();
    // The files that nothing needs, with any that a process has left by dying while others went on.
    Names find_leftovers();
    // Safe from any thread.
    void discard(const Names& files);

private:
    // Writes the records that a new log starts with, and returns its length.
    using LogFiller = FunctionRef<std::uint64_t(File&)>;

    format::FileHeader next_header(format::FileKind kind, std::uint64_t base_seq);
    std::unique_ptr<File> open_to_update(const format::FileHeader& header);
    OpenLog add_log(const format::FileHeader& header, std::optional<std::uint64_t> sealed_length,
                    LogFiller fill);
    void list_or_discard(const format::FileHeader& header, FunctionRef<void()> list);
    void replace_manifest(format::Manifest manifest);

    enum class Found : std::uint8_t { ours, missing, damaged, anothers };
    Found examine_manifest();

    Env& env_;
    Directory& directory_;
    FileStatus identity_ = directory_.status_of(".");
    format::Manifest manifest_;
    std::optional<format::Manifest> saved_;  // As it is on disk.
    bool is_manifest_in_doubt_ = false;
    std::uint64_t save_count_ = 0;
};

}  // namespace larder::persistence
