#include <fmt/format.h>

#include "format/redis/aof/aof_reader.h"
#include "tools/sources/aof_commands.h"
#include "tools/sources/aof_files.h"
#include "tools/sources/aof_follower.h"
#include "tools/sources/aof_replay.h"
#include "tools/sources/kinds.h"
#include "tools/sources/redis_files.h"

namespace larder::tools {
namespace {

using persistence::Fault;
using persistence::OutOfReach;
using persistence::Status;

// One reading of an AOF. Records are numbered from 1, through all of its files.
struct Reading {
    StopPoint until{};
    format::KeySink* base_keys = nullptr;
    // Empty to only check.
    std::function<void(const Record&)> on_record{};

    AofCommandCheck check{};
    std::uint64_t seq = 0;
    std::optional<std::int64_t> time_ms{};
    DbIndex highest_db = 0;
    bool has_stopped = false;
    // A base file stands for one moment, so no state inside it ever existed.
    std::uint64_t earliest_seq = 0;
    std::optional<std::int64_t> earliest_time_ms{};
    bool is_last_unstamped = false;
    // The first record with the last timestamp.
    std::uint64_t seq_of_time = 0;
};

class AofSource final : public Source {
public:
    AofSource(Report report, AofFiles files)
        : Source(std::move(report)), files_(std::move(files)) {}

    void allow_rereading() override {
        if (files_.lone() != nullptr) files_.lone()->allow_rewinding();
    }

    void verify() override;
    bool prepare(const StopPoint& until, LeftOut& left_out) override;

    bool stream(format::KeySink& sink) override { return stream_replayed(sink); }

    void list_records(RecordVisitor visit, format::KeySink* earlier_keys) override {
        Reading reading = {.base_keys = earlier_keys, .on_record = visit};
        read(reading);
    }

    void allow_following() override {
        if (report().is_in_archive || (files_.lone() != nullptr && !files_.lone()->size()))
            Source::allow_following();
        is_followed_ = true;
    }

    bool follow(RecordVisitor visit) override {
        follower_.value().read_new(visit);
        return true;
    }

    void repair(const Path& into, bool salvage) override {
        repair_aof(*this, files_, into, salvage);
    }

private:
    bool read(Reading& reading);
    void read_file(InputFile& file, const AofFiles::Listed& listed, bool is_first,
                   Reading& reading);
    static void read_commands(format::AofReader& reader, const AofFiles::Listed& listed,
                              Reading& reading);
    void check_reach(const Reading& reading);

    AofFiles files_;
    bool is_followed_ = false;
    std::optional<AofFollower> follower_;
};

void AofSource::verify() {
    Reading reading;
    read(reading);
    findings().keys.reset();
    findings().note("an AOF's commands have no checksums, so a changed value cannot be detected");
    note_databases_needed(reading.highest_db, findings());
    if (!reading.check.strange_names().empty()) {
        findings().warn(fmt::format(
            "it holds commands that are a module's, or new, or damaged, and a server that lacks "
            "one will not load it: {}",
            fmt::join(reading.check.strange_names(), ", ")));
    }
}

bool AofSource::prepare(const StopPoint& until, LeftOut& left_out) {
    AofReplay replay(engine(), left_out, findings());
    Reading reading = {until, &replay.base(), [&](const Record& record) { replay.apply(record); }};
    if (!read(reading)) return false;
    check_reach(reading);
    replay.finish();
    findings().keys = format::total_of(engine().keyspace().key_counts());
    return true;
}

void AofSource::check_reach(const Reading& reading) {
    const StopPoint& until = reading.until;
    if (until.time_ms && reading.is_last_unstamped) {
        throw UsageError(
            fmt::format("this AOF has no timestamps up to record {}, as its server had "
                        "aof-timestamp-enabled off; find the record with 'kvcheck log', "
                        "and use --until-seq",
                        reading.seq));
    }
    if (until.time_ms && reading.seq > reading.earliest_seq &&
        *until.time_ms - 999 < reading.time_ms) {
        findings().warn(
            fmt::format("timestamps are whole seconds, so records {} to {} may have come just "
                        "after that time; --until-seq is exact",
                        std::max(reading.seq_of_time, reading.earliest_seq + 1), reading.seq));
    }
    if (!until.admits(reading.earliest_seq, reading.earliest_time_ms.value_or(0))) {
        throw OutOfReach(reading.earliest_seq, reading.earliest_time_ms);
    }
}

// Returns false if the data cannot be had. A torn tail does not count as that.
bool AofSource::read(Reading& reading) {
    persistence::Verdict& verdict = findings().set_verdict({});
    format::AofManifest manifest;
    bool is_whole = attempt(files_.manifest_name(), [&] {
        manifest = files_.list();
        if (manifest.blemish) throw format::Malformed(*manifest.blemish);
    });
    for (std::size_t i = 0; is_whole && !reading.has_stopped && i < manifest.files.size(); ++i) {
        const AofFiles::Listed& listed = manifest.files[i];
        InputFile* file = files_.open(i);
        is_whole = attempt(listed.name, [&] {
            if (file == nullptr)
                throw Fault(0, "the file is missing, though the manifest lists it");
            findings().modified_at_ms = file->modified_at_ms();
            try {
                read_file(*file, listed, i == 0, reading);
            } catch (const format::TornAof& tear) {
                const bool is_last = i + 1 == manifest.files.size();
                if (is_last && (is_followed_ || files_.is_growing(listed, file->position()))) {
                    return findings().note(
                        "its server is writing to it, and the record under way was passed over");
                }
                throw Fault(
                    tear.offset().value_or(0),
                    tear.what() + std::string(is_last ? "" : ", though a later file follows"),
                    is_last ? Status::torn_tail : Status::damaged);
            }
        });
        if (file != nullptr && !reading.has_stopped) findings().add_fault_of(*file);
    }
    if (verdict.obstacle() == nullptr || reading.seq > reading.earliest_seq)
        verdict.last_seq = reading.seq;
    verdict.last_time_ms = reading.time_ms.value_or(0);
    findings().ends_without_time = reading.is_last_unstamped;
    return verdict.obstacle() == nullptr;
}

void AofSource::read_file(InputFile& file, const AofFiles::Listed& listed, bool is_first,
                          Reading& reading) {
    format::Input input(file);
    if (is_first && format::starts_like_rdb(file.start())) {
        reading.time_ms = reading.earliest_time_ms = summary_from(file.start()).written_at_ms;
        read_rdb(input, reading.base_keys, findings());
    }
    format::AofReader reader(input, std::ref(reading.check));
    if (!reading.on_record) reader.only_check();
    const auto note_place = [&] {
        if (!is_followed_) return;
        follower_.emplace(files_.manifest(), listed, file.name(), file.open_again(),
                          AofFollower::Place{reader.whole_length(), reader.whole_db(), reading.seq,
                                             reader.time_ms()});
    };
    try {
        read_commands(reader, listed, reading);
    } catch (const format::TornAof&) {
        note_place();
        throw;
    }
    note_place();
}

void AofSource::read_commands(format::AofReader& reader, const AofFiles::Listed& listed,
                              Reading& reading) {
    // What lies past the stop point, damage included, is not read.
    const auto is_done = [&] {
        return !listed.is_base && reading.until.seq && reading.seq >= *reading.until.seq;
    };
    while (!(reading.has_stopped = is_done())) {
        const std::optional<format::AofRecord> record = reader.next();
        const std::optional<std::int64_t> time_ms = reader.time_ms();
        reading.highest_db = std::max(reading.highest_db, reader.highest_db());
        if (!reading.earliest_time_ms && reading.seq == 0) reading.earliest_time_ms = time_ms;
        if (!record) return;
        if (!listed.is_base && time_ms && !reading.until.admits(reading.seq + 1, *time_ms)) {
            reading.has_stopped = true;
            return;
        }
        ++reading.seq;
        if (listed.is_base) reading.earliest_seq = reading.seq;
        reading.is_last_unstamped = !time_ms && !listed.is_base;
        if (time_ms && std::exchange(reading.time_ms, time_ms) != time_ms)
            reading.seq_of_time = reading.seq;
        if (reading.on_record) {
            reading.on_record({reading.seq, time_ms, listed.name, record->offset, record->db,
                               record->commands, false, listed.is_base});
        }
    }
}

}  // namespace

std::unique_ptr<Source> open_aof(std::unique_ptr<InputFile> file) {
    Report report = report_on(SourceKind::aof, *file);
    return std::make_unique<AofSource>(std::move(report), AofFiles(std::move(file)));
}

std::unique_ptr<Source> open_aof_directory(const Path& path, const Path& manifest) {
    return std::make_unique<AofSource>(Report{SourceKind::aof, path, directory_of(manifest)},
                                       AofFiles(manifest));
}

}  // namespace larder::tools
