#include "tools/sources/source.h"

#include <fmt/core.h>

#include "engine/keyspace/keyspace_stream.h"
#include "format/base/text.h"
#include "format/redis/aof/aof_reader.h"
#include "persistence/directory/store_files.h"
#include "tools/common/program.h"
#include "tools/common/progress.h"
#include "tools/common/times.h"

namespace larder::tools {

void Record::for_each_command(FunctionRef<void(Words, DbIndex)> visit) const {
    thread_local std::vector<Bytes> words;
    DbIndex current = db;
    for (format::ByteReader rest(commands); !rest.empty();) {
        format::read_command(rest, words);
        if (format::is_word(words[0], "SELECT"))
            current = format::selected_by(words).value_or(current);
        visit(words, current);
    }
}

void Source::note_archive(std::unique_ptr<UnpackedArchive> archive, const Path& archive_name,
                          const Path& member, const Path& place) {
    archive_ = std::move(archive);
    const Path named = member.empty() ? archive_name : archive_name / member;
    const Path folder = std::filesystem::is_directory(place) ? named : named.parent_path();
    report_.path = report_.path == report_.directory ? folder : folder / report_.path.filename();
    report_.directory = folder;
    report_.is_in_archive = true;
    if (!archive_->fault()) return;
    report_.archive_problem = {persistence::Status::damaged, archive_name, 0, *archive_->fault()};
    report_.set_verdict(report_.verdict);
}

std::optional<persistence::Owner> Source::owner() const {
    if (archive_) return std::nullopt;
    persistence::Env& env = persistence::system_env();
    if (report_.kind == SourceKind::store) return owner_of_store(*env.open_directory(report_.path));
    const persistence::FileStatus status = env.working_directory().status_of(report_.path);
    const bool is_stored = status.kind == persistence::PathKind::file ||
                           status.kind == persistence::PathKind::directory;
    return is_stored ? std::optional(status.owner) : std::nullopt;
}

void Source::list_records(RecordVisitor /*visit*/, format::KeySink* /*earlier_keys*/) {
    throw UsageError(fmt::format("{} is a snapshot, which has no log records; try 'kvcheck dump'",
                                 report_.path.string()));
}

void Source::allow_following() {
    throw UsageError(fmt::format(
        "--follow takes a live store's directory or a live AOF, and nothing can add to the {}",
        title_of(report_)));
}

engine::Engine& Source::engine() {
    if (engine_ != nullptr) return *engine_;
    own_engine_ =
        std::make_unique<engine::Engine>(EncodingLimits(), persistence::system_env().random());
    return *(engine_ = own_engine_.get());
}

bool Source::attempt(const std::string& file, FunctionRef<void()> read) {
    try {
        persistence::at_offset(0, read);
        return true;
    } catch (const persistence::Fault& fault) {
        report_.verdict.problems.push_back({fault.status(), file, fault.offset(), fault.what()});
        return false;
    }
}

bool Source::stream_replayed(format::KeySink& sink) {
    class Meter final : public format::KeySink {
    public:
        explicit Meter(format::KeySink& next) : next_(next) {}

        void expect(const format::KeyCounts& counts) override {
            total_ = format::total_of(counts);
            next_.expect(counts);
        }

        void accept(std::span<const format::Piece> pieces) override {
            next_.accept(pieces);
            for (const format::Piece& piece : pieces) done_ += piece.is_last ? 1 : 0;
            show_progress("keys", done_, total_);
        }

    private:
        format::KeySink& next_;
        std::uint64_t done_ = 0;
        std::uint64_t total_ = 0;
    };
    Meter meter(sink);
    engine::stream_keys(engine().keyspace(), meter);
    return true;
}

void Source::check_moment(const StopPoint& until) const {
    const std::optional<std::uint64_t> seq = report_.verdict.last_seq;
    const std::int64_t time_ms = report_.verdict.last_time_ms;
    if (until.seq && !seq) throw UsageError("an RDB has no sequence numbers; it shows one moment");
    if (until.time_ms && time_ms == 0)
        throw UsageError("this RDB does not say when it was written");
    if (until.admits(seq.value_or(0), time_ms)) return;
    throw UsageError(fmt::format("this snapshot shows only {}{}",
                                 seq ? fmt::format("sequence number {}, at ", *seq) : "",
                                 format_time(time_ms)));
}

}  // namespace larder::tools
