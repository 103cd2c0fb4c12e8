#include "tools/kvcheck/source.h"

#include <fmt/core.h>

#include <numeric>

#include "engine/keyspace_stream.h"
#include "format/uniqueness_checker.h"
#include "persistence/snapshot_reader.h"
#include "persistence/store_files.h"
#include "tools/common/program.h"
#include "tools/common/times.h"

namespace larder::tools {
namespace {

using format::FileKind;
using persistence::Fault;
using persistence::RecordListener;
using persistence::RecoveryPlan;
using persistence::StopPoint;
using persistence::system_env;

Path directory_of(const Path& file) { return file.has_parent_path() ? file.parent_path() : "."; }

// A source whose keys are the state after replay.
class ReplayedSource : public Source {
public:
    bool prepare(const StopPoint& until, bool check_history) override {
        recover({.engine = &engine_, .check_history = check_history, .until = until});
        const format::KeyCounts counts = engine_.keyspace().key_counts();
        findings().keys = std::reduce(counts.begin(), counts.end());
        if (!report().verdict.was_closed_cleanly) {
            findings().notes.emplace_back("the log is in use, or was not closed cleanly");
        }
        return report().verdict.obstacle() == nullptr;
    }

    void list_records(const RecordListener& listener) override {
        recover({.check_history = true, .skip_snapshots = true, .on_record = listener});
    }

    bool stream(format::KeySink* sink) override {
        if (sink != nullptr) engine::stream_keys(engine_.keyspace(), *sink);
        return true;
    }

protected:
    using Source::Source;

    virtual void recover(const RecoveryPlan& plan) = 0;

private:
    engine::Engine engine_{{}, system_env().random()};
};

class StoreSource final : public ReplayedSource {
public:
    explicit StoreSource(const Path& directory) : ReplayedSource({"store", directory, directory}) {}

private:
    void recover(const RecoveryPlan& plan) override {
        findings().verdict = persistence::recover(system_env(), report().path, plan);
        if (!report().verdict.manifest && report().verdict.problems.empty()) {
            throw UsageError(fmt::format("{} is not a store: it has no manifest, snapshot or log",
                                         report().path.string()));
        }
    }
};

class LogSource final : public ReplayedSource {
public:
    explicit LogSource(const Path& file) : ReplayedSource({"log", file, directory_of(file)}) {}

private:
    void recover(const RecoveryPlan& plan) override {
        findings().verdict = persistence::recover_lone_log(system_env(), report().path, plan);
        if (plan.engine != nullptr && report().verdict.missing_commits > 0) {
            findings().warnings.push_back(fmt::format(
                "this log starts after record {}, so alone it gives only part of the data, and "
                "values that build on earlier ones are wrong; use the store's directory for the "
                "whole",
                report().verdict.missing_commits));
        }
    }
};

class SnapshotSource final : public Source {
public:
    SnapshotSource(const Path& path, std::unique_ptr<persistence::File> file)
        : Source({"snapshot", path, directory_of(path)}), file_(std::move(file)) {}

    bool prepare(const StopPoint& until, bool /*check_history*/) override {
        return attempt([&] {
            const format::FileHeader header = read_header(*file_, FileKind::snapshot);
            reader_ = std::make_unique<persistence::SnapshotReader>(*file_, header);
            const std::int64_t time_ms = reader_->auxiliary().created_ms;
            if (!until.admits(header.base_seq, time_ms)) {
                throw UsageError(fmt::format("this snapshot shows only sequence number {}, at {}",
                                             header.base_seq, format_time(time_ms)));
            }
            findings().verdict.last_seq = header.base_seq;
            findings().verdict.last_time_ms = time_ms;
        });
    }

    void list_records(const RecordListener& /*listener*/) override {
        throw UsageError(
            fmt::format("{} is a snapshot, which has no log records; try 'kvcheck dump'",
                        report().path.string()));
    }

    bool stream(format::KeySink* sink) override {
        format::UniquenessChecker checker(sink, system_env().random());
        const bool is_sound = attempt([&] { reader_->stream(checker); });
        findings().keys = checker.key_count();
        return is_sound;
    }

private:
    bool attempt(FunctionRef<void()> read) {
        try {
            read();
            return true;
        } catch (const Fault& fault) {
            findings().verdict.last_seq.reset();
            findings().verdict.problems.push_back(
                {fault.status(), report().path.filename(), fault.offset(), fault.what()});
            return false;
        }
    }

    std::unique_ptr<persistence::File> file_;
    std::unique_ptr<persistence::SnapshotReader> reader_;
};

Bytes describe_unknown(Bytes start) {
    if (start.empty()) return "is empty";
    if (start.starts_with("REDIS") || start.starts_with("VALKEY")) {
        return "is a Redis snapshot (RDB), which kvcheck does not read";
    }
    if (start.starts_with('*'))
        return "holds Redis commands; pipe it into 'larder DIR' to load them";
    if (start.starts_with("\x1F\x8B") || start.starts_with("\x28\xB5\x2F\xFD")) {
        return "is compressed; decompress it first";
    }
    return "is not a Larder snapshot, log or manifest";
}

}  // namespace

std::unique_ptr<Source> Source::open(const Path& path) {
    if (system_env().kind_of(path) == persistence::PathKind::directory) {
        return std::make_unique<StoreSource>(path);
    }
    auto file = system_env().open(path, persistence::OpenMode::read);
    if (!file) throw UsageError(fmt::format("{} does not exist", path.string()));
    const std::string start = file->read_start(format::kFileHeaderSize);
    const std::optional<FileKind> kind = format::detect_kind(start);
    if (!kind) throw UsageError(fmt::format("{} {}", path.string(), describe_unknown(start)));
    switch (*kind) {
        case FileKind::snapshot: return std::make_unique<SnapshotSource>(path, std::move(file));
        case FileKind::log: return std::make_unique<LogSource>(path);
        default: return std::make_unique<StoreSource>(directory_of(path));
    }
}

}  // namespace larder::tools
