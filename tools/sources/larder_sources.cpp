// Larder's own stores, logs and snapshots.
#include <fmt/core.h>

#include "format/keys/uniqueness_checker.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/store_files.h"
#include "persistence/directory/stray_files.h"
#include "persistence/log/log_follower.h"
#include "persistence/snapshot/snapshot_reader.h"
#include "tools/common/program.h"
#include "tools/common/progress.h"
#include "tools/sources/kinds.h"
#include "tools/sources/larder_repair.h"

namespace larder::tools {
namespace {

using persistence::RecoveryPlan;
using persistence::system_env;

void note_progress(const std::string& file, std::uint64_t done, std::uint64_t total) {
    DeferredSignals::check();
    show_progress(file, done, total);
}

void repair_larder_file(const Source& source, InputFile& file, const Path& into, bool salvage) {
    const Path& path = file.plain_path();  // This finds the fault, if there is one.
    repair_larder_files(source, path, into, salvage, file.fault());
}

// A source whose keys are the state after replay.
class ReplayedSource : public Source {
public:
    void verify() override { load({}, true); }
    bool prepare(const StopPoint& until, LeftOut& /*left_out*/) override {
        return load(until, false);
    }

    bool stream(format::KeySink& sink) override { return stream_replayed(sink); }

    void list_records(RecordVisitor visit, format::KeySink* earlier_keys) override {
        bool knows_start = earlier_keys != nullptr && stream_earliest_keys(*earlier_keys);
        const auto on_record = [&](const format::LogRecord& record, const std::string& file,
                                   std::uint64_t offset) {
            visit({record.seq, record.time_ms, shown_name(file), offset, record.db, record.commands,
                   !std::exchange(knows_start, true) && record.seq > 1});
        };
        recover({.check_history = true,
                 .skip_snapshots = true,
                 .on_record = on_record,
                 .on_progress = note_progress});
    }

protected:
    using Source::Source;

    virtual void recover(const RecoveryPlan& plan) = 0;
    // Returns whether it has given all of them.
    virtual bool stream_earliest_keys(format::KeySink& /*sink*/) { return false; }
    virtual std::string shown_name(const std::string& file) const { return file; }

private:
    bool load(const StopPoint& until, bool check_history) {
        recover({.engine = &engine(),
                 .check_history = check_history,
                 .until = until,
                 .on_progress = note_progress});
        findings().keys = format::total_of(engine().keyspace().key_counts());
        findings().functions = engine().keyspace().libraries();
        findings().written_by = "Larder";
        if (!report().verdict.was_closed_cleanly) {
            findings().note("the log is in use, or was not closed cleanly");
        }
        return report().verdict.obstacle() == nullptr;
    }
};

class StoreSource final : public ReplayedSource {
public:
    explicit StoreSource(const Path& directory)
        : ReplayedSource({SourceKind::store, directory, directory}), path_(directory) {}

    void allow_following() override {
        if (report().is_in_archive) Source::allow_following();
        followed_ = system_env().open_directory(path_);
    }

    bool follow(RecordVisitor visit) override {
        persistence::LogFollower& follower = follower_.value();
        std::uint64_t log_number = 0;
        std::string file;
        const auto apply = [&](const format::LogRecord& record, std::uint64_t offset) {
            if (std::exchange(log_number, follower.log_number()) != follower.log_number())
                file = persistence::file_name({format::FileKind::log, {}, log_number});
            visit({record.seq, record.time_ms, file, offset, record.db, record.commands});
        };
        check_is_not_replaced();
        return follower.follow_to_end({apply, [](std::span<const format::LogRecord>) {}});
    }

    void repair(const Path& into, bool salvage) override {
        repair_larder_files(*this, path_, into, salvage);
    }

private:
    void recover(const RecoveryPlan& plan) override {
        findings().set_verdict(followed_ ? recover_to_follow(plan)
                                         : persistence::recover(system_env(), path_, plan));
        if (!report().verdict.manifest && report().verdict.problems.empty()) {
            if (const auto stray = describe_stray_file(*system_env().open_directory(path_)))
                throw UsageError(*stray);
            throw UsageError(fmt::format("{} is not a store: it has no manifest, snapshot or log",
                                         report().path.string()));
        }
    }

    // One that has only been moved is still the same store.
    void check_is_not_replaced() const {
        const persistence::FileStatus named = system_env().working_directory().status_of(path_);
        if (named.kind != persistence::PathKind::missing &&
            !named.is_same_file(followed_->status_of("."))) {
            throw Error(ErrorCode::io,
                        fmt::format("{} is no longer the store that was followed", path_.string()));
        }
    }

    persistence::Verdict recover_to_follow(RecoveryPlan plan) {
        std::optional<persistence::LogFollower::Landmark> last;
        plan.on_record = [&last, next = plan.on_record](const format::LogRecord& record,
                                                        const std::string& file,
                                                        std::uint64_t offset) {
            last = persistence::LogFollower::Landmark::of(record, offset);
            if (next) next(record, file, offset);
        };
        persistence::Verdict verdict = persistence::recover(system_env(), *followed_, plan);
        follower_.emplace(*followed_, verdict.manifest, verdict.last_seq.value_or(0), last);
        return verdict;
    }

    bool stream_earliest_keys(format::KeySink& sink) override {
        try {
            const auto directory = system_env().open_directory(path_);
            const persistence::StoreFiles files(*directory);
            if (!files.manifest() || files.manifest()->logs.empty()) return false;
            for (const format::ListedFile& snapshot : files.manifest()->snapshots) {
                if (snapshot.header.base_seq != files.manifest()->logs[0].header.base_seq) continue;
                persistence::SnapshotReader(*files.open(snapshot), snapshot.header).stream(sink);
                return true;
            }
        } catch (const persistence::Fault&) {
            // The log is worth listing all the more.
        }
        return false;
    }

    Path path_;
    std::unique_ptr<persistence::Directory> followed_;
    std::optional<persistence::LogFollower> follower_;
};

class LogSource final : public ReplayedSource {
public:
    explicit LogSource(std::unique_ptr<InputFile> file)
        : ReplayedSource(report_on(SourceKind::log, *file)), file_(std::move(file)) {}

    void repair(const Path& into, bool salvage) override {
        repair_larder_file(*this, *file_, into, salvage);
    }

private:
    std::string shown_name(const std::string& /*file*/) const override {
        return file_->name().filename();
    }

    void recover(const RecoveryPlan& plan) override {
        persistence::Verdict verdict =
            persistence::recover_lone_log(system_env(), file_->plain_path(), plan);
        for (persistence::Problem& problem : verdict.problems)
            problem.file = shown_name(problem.file);
        findings().set_verdict(verdict);
        findings().add_fault_of(*file_);
        if (plan.engine != nullptr && verdict.missing_commits > 0) {
            findings().warn(fmt::format(
                "this log starts after record {}, so alone it gives only part of the data, and "
                "values that build on earlier ones are wrong; use the store's directory for the "
                "whole",
                verdict.missing_commits));
        }
    }

    std::unique_ptr<InputFile> file_;
};

class SnapshotSource final : public Source {
public:
    explicit SnapshotSource(std::unique_ptr<InputFile> file)
        : Source(report_on(SourceKind::snapshot, *file)), file_(std::move(file)) {}

    void verify() override {
        if (open()) read_keys(nullptr);
    }

    bool prepare(const StopPoint& until, LeftOut& /*left_out*/) override {
        if (!open()) return false;
        check_moment(until);
        return true;
    }

    bool stream(format::KeySink& sink) override { return read_keys(&sink); }

    void repair(const Path& into, bool salvage) override {
        repair_larder_file(*this, *file_, into, salvage);
    }

private:
    bool open() {
        const auto file = system_env().open(file_->plain_path(), persistence::OpenMode::read);
        if (!file) throw UsageError(fmt::format("{} does not exist", report().path.string()));
        findings().add_fault_of(*file_);
        return !file_->fault() && attempt(report().path.filename(), [&] {
            const format::FileHeader header = read_header(*file, format::FileKind::snapshot);
            reader_.emplace(*file, header, make_scratch_string);
            findings().verdict.last_seq = header.base_seq;
            findings().verdict.last_time_ms = reader_->auxiliary().created_ms;
            findings().written_by = reader_->auxiliary().written_by;
            findings().functions = reader_->libraries();
            findings().highest_db = format::databases_for(reader_->key_counts()) - 1;
        });
    }

    bool read_keys(format::KeySink* sink) {
        const std::string name = report().path.filename();
        format::UniquenessChecker checker(sink, system_env().random());
        const auto on_block = [&](std::uint64_t done, std::uint64_t total) {
            show_progress(name, done, total);
        };
        const bool is_sound = attempt(name, [&] { reader_.value().stream(checker, on_block); });
        findings().keys = checker.key_count();
        if (!is_sound) findings().verdict.last_seq.reset();
        return report().verdict.obstacle() == nullptr;
    }

    std::unique_ptr<InputFile> file_;
    std::optional<persistence::SnapshotReader> reader_;
};

}  // namespace

std::unique_ptr<Source> open_store(const Path& directory) {
    return std::make_unique<StoreSource>(directory);
}

std::unique_ptr<Source> open_log(std::unique_ptr<InputFile> file) {
    return std::make_unique<LogSource>(std::move(file));
}

std::unique_ptr<Source> open_snapshot(std::unique_ptr<InputFile> file) {
    return std::make_unique<SnapshotSource>(std::move(file));
}

}  // namespace larder::tools
