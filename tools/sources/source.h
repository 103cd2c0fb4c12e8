// What the programs read. Every kind of input is a Source, so that all that they do works on each.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "persistence/recovery/recovery.h"
#include "tools/files/unpacked_archive.h"
#include "tools/sources/left_out.h"
#include "tools/sources/report.h"

namespace larder::tools {

using persistence::StopPoint;

// A commit in a store's log, or a command or transaction in an AOF.
struct Record {
    std::uint64_t seq;
    std::optional<std::int64_t> time_ms;
    Bytes file;
    std::uint64_t offset;
    DbIndex db;
    Bytes commands;
    // It is the first, and there is no knowing which keys there were before it.
    bool follows_unknown = false;
    bool is_in_base_file = false;

    // Gives each command the database that it is for.
    void for_each_command(FunctionRef<void(Words, DbIndex)> visit) const;
};

using RecordVisitor = FunctionRef<void(const Record&)>;

class Source {
public:
    // Decides by content what `path` is. Throws UsageError if it is nothing that kvcheck reads.
    static std::unique_ptr<Source> open(const Path& path);

    virtual ~Source() = default;

    const Report& report() const { return report_; }

    // For a source that was opened at `place`, where the member of that name has been unpacked.
    void note_archive(std::unique_ptr<UnpackedArchive> archive, const Path& archive_name,
                      const Path& member, const Path& place);

    // Whose files they are, for a copy that is to take their place. Nothing for a pipe or an
    // archive.
    std::optional<persistence::Owner> owner() const;

    // Call this first in order to read more than once.
    virtual void allow_rereading() {}

    // Call this first to have records replayed into that empty engine, and not into one of its own.
    void replay_into(engine::Engine& engine) { engine_ = &engine; }

    // Checks all that can be checked.
    virtual void verify() = 0;

    // Reads all that is needed before keys can be streamed, which for a store or a log means
    // replaying it. Returns whether there are keys to be had. Throws OutOfReach.
    virtual bool prepare(const StopPoint& until, LeftOut& left_out) = 0;
    // Returns false at damage.
    virtual bool stream(format::KeySink& sink) = 0;
    // The same, but maybe faster, for a sink that puts the keys in a keyspace. It is left to find
    // the repeats that the keyspace's tables show, and may be called on another thread.
    virtual bool stream_to_loader(format::KeySink& loader) { return stream(loader); }

    // `earlier_keys`, unless null, first gets the keys that there were before the first record.
    virtual void list_records(RecordVisitor visit, format::KeySink* earlier_keys);

    // Call this first in order to call follow(). Throws UsageError if nothing can be adding to it.
    virtual void allow_following();
    // Visits the records that have been added since the last reading. Returns false if the files no
    // longer lead on from that, as when its logs have been retired.
    virtual bool follow(RecordVisitor /*visit*/) { return false; }

    // Writes a sound copy, and prints what it leaves out. Throws Error, with the code `damaged` or
    // `unsupported`, if it declines.
    virtual void repair(const Path& into, bool salvage) = 0;

protected:
    explicit Source(Report report) : report_(std::move(report)) {}

    Report& findings() { return report_; }

    // Runs `read`, and notes what it finds wrong as a problem in `file`. Returns whether all was
    // well.
    bool attempt(const std::string& file, FunctionRef<void()> read);

    // Where records are replayed, and Source::stream for the keys there.
    engine::Engine& engine();
    bool stream_replayed(format::KeySink& sink);

    // For a source that shows a single moment. Throws UsageError if that is past `until`.
    void check_moment(const StopPoint& until) const;

private:
    Report report_;
    std::unique_ptr<UnpackedArchive> archive_;
    std::unique_ptr<engine::Engine> own_engine_;
    engine::Engine* engine_ = nullptr;
};

}  // namespace larder::tools
