#include "persistence/recovery/recovery.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "engine/commands/replayer.h"
#include "engine/keyspace/keyspace_loader.h"
#include "format/keys/uniqueness_checker.h"
#include "larder/error.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/store_files.h"
#include "persistence/snapshot/snapshot_reader.h"

namespace larder::persistence {
namespace {

using format::FileKind;
using format::ListedFile;
using format::Manifest;

// Reads files one after another, and gathers what is wrong with each into one verdict.
class Recovery {
public:
    Recovery(Env& env, const RecoveryPlan& plan) : env_(env), plan_(plan) {}

    Verdict read_store(Directory& directory);
    Verdict read_lone_log(const Path& path);

private:
    enum class Role : std::uint8_t { history, current };

    template <typename Read>
    void attempt(const std::string& file, Role role, Read read) {
        try {
            read();
        } catch (const Fault& fault) {
            verdict_.problems.push_back(
                {fault.status(), file, fault.offset(), fault.what(), role == Role::history});
        } catch (const Error& error) {
            // A lack of memory says nothing about the file.
            if (role == Role::current || error.code() == ErrorCode::limit) throw;
            verdict_.problems.push_back({Status::damaged, file, 0, error.what(), true});
        }
    }

    // Whether a file's data should go into the engine. After damage it is only checked.
    bool loads(Role role) const { return role == Role::current && verdict_.obstacle() == nullptr; }

    const ListedFile* choose_snapshot(const Manifest& manifest) const;
    void read_snapshot(const StoreFiles& files, const ListedFile& listed, Role role);
    void read_logs(const StoreFiles& files, const Manifest& manifest, std::uint64_t base_seq);
    LogEnd read_one_log(const File& file, const std::string& name, const format::FileHeader& header,
                        const LogFacts& facts, Role role);
    void sort_out_unlisted(const StoreFiles& files, const Manifest& manifest);
    LogFacts facts_from_manifest(const Path& directory, const format::FileHeader& header);

    Env& env_;
    const RecoveryPlan& plan_;
    Verdict verdict_;
};

Verdict Recovery::read_store(Directory& directory) {
    std::optional<StoreFiles> opened;
    attempt(std::string(kManifestName), Role::current, [&] { opened.emplace(directory); });
    if (!opened) return verdict_;
    const StoreFiles& files = *opened;
    verdict_.manifest = files.manifest();
    if (!verdict_.manifest) return verdict_;
    const Manifest& manifest = *verdict_.manifest;

    const ListedFile* base = choose_snapshot(manifest);
    for (const ListedFile& snapshot : manifest.snapshots) {
        const Role role = &snapshot == base ? Role::current : Role::history;
        if (plan_.skip_snapshots || (role == Role::history && !plan_.check_history)) continue;
        attempt(file_name(snapshot.header), role, [&] { read_snapshot(files, snapshot, role); });
    }
    const std::uint64_t base_seq = base == nullptr ? 0 : base->header.base_seq;
    if (verdict_.obstacle() == nullptr) verdict_.last_seq = base_seq;
    if (base != nullptr) verdict_.last_time_ms = base->created_ms;
    read_logs(files, manifest, base_seq);
    if (verdict_.obstacle() == nullptr && !plan_.until.is_set()) sort_out_unlisted(files, manifest);
    return verdict_;
}

// The newest snapshot that is not past the stop point. Null means the store's empty beginning.
const ListedFile* Recovery::choose_snapshot(const Manifest& manifest) const {
    for (auto snapshot = manifest.snapshots.rbegin(); snapshot != manifest.snapshots.rend();
         ++snapshot) {
        if (plan_.until.admits(snapshot->header.base_seq, snapshot->created_ms)) return &*snapshot;
    }
    if (!manifest.logs.empty() && manifest.logs.front().header.base_seq == 0) {
        const std::int64_t created_ms = manifest.logs.front().created_ms;
        if (!plan_.until.admits(0, created_ms)) throw OutOfReach(0, created_ms);
        return nullptr;
    }
    if (manifest.snapshots.empty()) return nullptr;
    const ListedFile& oldest = manifest.snapshots.front();
    throw OutOfReach(oldest.header.base_seq, oldest.created_ms);
}

void Recovery::read_snapshot(const StoreFiles& files, const ListedFile& listed, Role role) {
    const SnapshotReader reader(*files.open(listed), listed.header);
    const auto on_block = [&](std::uint64_t done, std::uint64_t total) {
        if (plan_.on_progress) plan_.on_progress(file_name(listed.header), done, total);
    };
    if (loads(role) && plan_.engine != nullptr) {
        engine::KeyspaceLoader loader(plan_.engine->mutable_keyspace());
        reader.stream(loader, on_block);
        plan_.engine->mutable_keyspace().set_libraries(reader.libraries());
    } else {
        format::UniquenessChecker checker(nullptr, env_.random());
        reader.stream(checker, on_block);
    }
}

void Recovery::read_logs(const StoreFiles& files, const Manifest& manifest,
                         std::uint64_t base_seq) {
    const std::vector<ListedFile>& logs = manifest.logs;
    // Every snapshot is cut where one log ends and the next begins.
    const auto first_current = std::ranges::find_if(
        logs, [&](const ListedFile& log) { return log.header.base_seq >= base_seq; });
    if (!logs.empty() &&
        (first_current == logs.end() || first_current->header.base_seq != base_seq)) {
        verdict_.problems.push_back({Status::damaged, std::string(kManifestName), 0,
                                     fmt::format("no log follows on from record {}", base_seq)});
    }
    for (auto log = plan_.check_history ? logs.begin() : first_current; log != logs.end(); ++log) {
        if (verdict_.last_seq && verdict_.last_seq == plan_.until.seq) return;
        const Role role = log < first_current ? Role::history : Role::current;
        const std::string name = file_name(log->header);
        const LogFacts facts = {.synced_length = log->length, .is_sealed = log + 1 != logs.end()};
        bool was_stopped = false;
        attempt(name, role, [&] {
            const std::shared_ptr<const File> file = files.open(*log);
            const LogEnd end = read_one_log(*file, name, log->header, facts, role);
            was_stopped = end.was_stopped;
            if (!facts.is_sealed) verdict_.was_closed_cleanly = file->size() == log->length;
            if (facts.is_sealed && !was_stopped && end.last_seq != log[1].header.base_seq) {
                throw Fault(
                    end.length,
                    fmt::format("the log ends with record {}, but the next follows on from {}",
                                end.last_seq, log[1].header.base_seq));
            }
        });
        if (was_stopped) return;
    }
}

LogEnd Recovery::read_one_log(const File& file, const std::string& name,
                              const format::FileHeader& header, const LogFacts& facts, Role role) {
    const bool is_loaded = loads(role);
    engine::Replayer replayer(is_loaded ? plan_.engine : nullptr, verdict_.missing_commits > 0);
    const auto visit = [&](const format::LogRecord& record, std::uint64_t offset) {
        if (!plan_.until.admits(record.seq, record.time_ms)) return false;
        replayer.replay(record);
        if (is_loaded) {
            verdict_.last_seq = record.seq;
            verdict_.last_time_ms = record.time_ms;
        }
        if (plan_.on_record) plan_.on_record(record, name, offset);
        if (plan_.on_progress && record.seq % 4096 == 0)
            plan_.on_progress(name, offset, file.size());
        return true;
    };
    try {
        verdict_.log_end =
            read_log(file, header, facts, visit,
                     [&](std::span<const format::LogRecord> next) { replayer.prefetch(next); });
    } catch (const Fault&) {
        // Damage that lies wholly past the stop point is no reason to refuse.
        if (!is_loaded || verdict_.last_seq != plan_.until.seq) throw;
        verdict_.log_end = LogEnd{.was_stopped = true};
    }
    const LogEnd end = *verdict_.log_end;
    if (end.torn_bytes > 0) {
        verdict_.problems.push_back(
            {Status::torn_tail, name, end.length,
             fmt::format("the log ends after record {}; the {} bytes that follow, with {} whole "
                         "records among them, were not known to be synced and are dropped",
                         end.last_seq, end.torn_bytes, end.torn_records)});
    }
    return end;
}

// A crash can leave a file that was never listed, or one that was retired. But a file that holds
// commits the manifest knows nothing of means that an old manifest has been put back.
void Recovery::sort_out_unlisted(const StoreFiles& files, const Manifest& manifest) {
    for (const auto& [header, size] : files.unlisted()) {
        const bool is_used_new_log = header.kind == FileKind::log &&
                                     size > format::kFileHeaderSize &&
                                     header.number >= manifest.next_number;
        if (header.base_seq > verdict_.last_seq || is_used_new_log) {
            verdict_.problems.push_back(
                {Status::damaged, std::string(kManifestName), 0,
                 fmt::format("the manifest is out of date: {} holds later commits",
                             file_name(header))});
        } else {
            verdict_.leftovers.push_back(file_name(header));
        }
    }
}

// A log that still lies in its store is judged with what the manifest knows.
LogFacts Recovery::facts_from_manifest(const Path& directory, const format::FileHeader& header) {
    try {
        const std::vector<ListedFile> logs =
            read_manifest(*env_.open_directory(directory)).value_or(Manifest{}).logs;
        const auto listed = std::ranges::find(logs, header, &ListedFile::header);
        if (listed != logs.end()) return {listed->length, listed + 1 != logs.end()};
    } catch (const std::runtime_error&) {
        // The log must stay readable when all around it is broken.
    }
    return {};
}

Verdict Recovery::read_lone_log(const Path& path) {
    const std::unique_ptr<File> file = env_.open(path, OpenMode::read);
    if (!file) throw Error(ErrorCode::io, fmt::format("{} does not exist", path.string()));
    attempt(path.filename(), Role::current, [&] {
        const format::FileHeader header = read_header(*file, FileKind::log);
        verdict_.missing_commits = header.base_seq;
        if (!plan_.until.admits(header.base_seq, std::numeric_limits<std::int64_t>::min())) {
            throw OutOfReach(header.base_seq, std::nullopt);
        }
        verdict_.last_seq = header.base_seq;
        const LogEnd end =
            read_one_log(*file, path.filename(), header,
                         facts_from_manifest(path.parent_path(), header), Role::current);
        verdict_.was_closed_cleanly = end.was_stopped || end.length == file->size();
    });
    return verdict_;
}

}  // namespace

Status Verdict::status() const {
    Status worst = Status::ok;
    for (const Problem& problem : problems) worst = std::max(worst, problem.status);
    return worst;
}

const Problem* Verdict::obstacle() const {
    const auto found = std::ranges::find_if(problems, [](const Problem& problem) {
        return problem.status > Status::torn_tail && !problem.is_in_history;
    });
    return found == problems.end() ? nullptr : &*found;
}

void check_can_open(const Verdict& verdict, const Path& directory, IfAbsent if_absent) {
    if (verdict.obstacle() == nullptr) {
        if (verdict.manifest || if_absent == IfAbsent::create) return;
        throw Error(ErrorCode::io, fmt::format("{} holds no store", directory.string()));
    }
    const Problem& problem = *verdict.obstacle();
    const std::string where = (directory / problem.file).string();
    if (problem.status == Status::unsupported) {
        throw Error(
            ErrorCode::unsupported,
            fmt::format(
                "{} is unsupported at offset {}: {}. Open the store with a later release of Larder",
                where, problem.offset, problem.message));
    }
    throw Error(
        ErrorCode::damaged,
        fmt::format("{0} is damaged at offset {1}: {2}. 'kvcheck verify {3}' tells more, and "
                    "'kvcheck repair {3} --into NEW' makes a sound copy. {4}",
                    where, problem.offset, problem.message, directory.string(), kLiveCopyAdvice));
}

Verdict recover(Env& env, Directory& directory, const RecoveryPlan& plan) {
    return Recovery(env, plan).read_store(directory);
}

Verdict recover_lone_log(Env& env, const Path& path, const RecoveryPlan& plan) {
    return Recovery(env, plan).read_lone_log(path);
}

}  // namespace larder::persistence
