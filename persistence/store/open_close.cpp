// Opening a Store, which locks its directory and recovers its data, and closing it.
#include <fmt/core.h>

#include "persistence/directory/file_names.h"
#include "persistence/directory/new_directory.h"
#include "persistence/directory/redis_directory.h"
#include "persistence/directory/store_files.h"
#include "persistence/directory/stray_files.h"
#include "persistence/store/store.h"

namespace larder::persistence {
namespace {

Error refusal_to_open(const Path& directory, const Problem& problem) {
    const std::string where = (directory / problem.file).string();
    if (problem.status == Status::unsupported) {
        return {
            ErrorCode::unsupported,
            fmt::format(
                "{} is unsupported at offset {}: {}. Open the store with a later release of Larder",
                where, problem.offset, problem.message)};
    }
    return {
        ErrorCode::damaged,
        fmt::format("{0} is damaged at offset {1}: {2}. 'kvcheck verify {3}' tells more, and "
                    "'kvcheck repair {3} --into NEW' makes a sound copy. {4}",
                    where, problem.offset, problem.message, directory.string(), kLiveCopyAdvice)};
}

// An empty store beside Redis's files would look like lost data.
void refuse_redis_data(Env& env, const Path& directory) {
    const std::vector<Path> found = find_redis_data(env, directory);
    if (found.empty()) return;
    throw Error(ErrorCode::unsupported,
                fmt::format("{} holds Redis's files, not a Larder store. To import them: kvcheck "
                            "replay {} --into NEW",
                            directory.string(), found.front().string()));
}

std::unique_ptr<Directory> open_store_directory(Env& env, const Path& path, bool may_create) {
    if (path.empty()) throw Error(ErrorCode::bad_argument, "the store's path is empty");
    const PathKind kind = env.kind_of(path);
    if (kind == PathKind::directory) return env.open_directory(path);
    if (kind == PathKind::missing && may_create) return create_directories(env, path);
    throw Error(ErrorCode::io,
                fmt::format("{} {}", path.string(),
                            kind == PathKind::missing ? "does not exist" : "is not a directory"));
}

Options checked(const Options& options) {
    if (options.keep_generations == 0U)
        throw Error(ErrorCode::bad_argument, "keep_generations must be at least 1");
    if (options.databases == 0U || options.databases > kMaxDatabaseCount) {
        throw Error(ErrorCode::bad_argument,
                    fmt::format("databases must be from 1 to {}", kMaxDatabaseCount));
    }
    return options;
}

// No key may be left out of reach.
DbIndex choose_database_count(const Options& options, const Verdict& verdict,
                              const engine::Keyspace& keyspace) {
    const DbIndex needed = format::databases_for(keyspace.key_counts());
    if (!options.databases)
        return std::max(needed, verdict.manifest.value_or(format::Manifest()).databases);
    if (*options.databases >= needed) return static_cast<DbIndex>(*options.databases);
    throw Error(ErrorCode::bad_argument,
                fmt::format("databases is {}, but the store has keys in database {}",
                            *options.databases, needed - 1));
}

}  // namespace

Store::Store(Env& env, const std::optional<Path>& directory, const Options& options,
             const Pacing& pacing)
    : env_(env),
      options_(checked(options)),
      pacing_(pacing),
      sync_mode_(options.sync),
      engine_(options.encodings, env.random()),
      files_(directory ? open_files(*directory) : nullptr),
      snapshotter_(env, engine_, lock_, files_.get(), options, pacing) {
    engine_.set_memory_ceiling(options.max_memory_bytes);
    if (!directory)
        engine_.set_database_count(choose_database_count(options, {}, engine_.keyspace()));
    start_workers();
}

std::unique_ptr<LiveFiles> Store::open_files(const Path& path) {
    std::unique_ptr<Directory> directory = open_store_directory(env_, path, !options_.read_only);
    const FileStatus manifest = directory->status_of(kManifestName);
    if (manifest.kind == PathKind::missing) {
        refuse_redis_data(env_, path);
        if (const auto stray = describe_stray_file(*directory))
            throw Error(ErrorCode::damaged, *stray);
    } else {
        owner_ = owner_of_store(*directory);
        // Root cannot be locked out.
        if (!manifest.owner.is_root())
            directory->give_new_files_to(manifest.owner, Directory::Handover::required);
    }
    std::unique_ptr<Lock> lock = options_.read_only ? nullptr : directory->lock();

    const Verdict verdict = recover(env_, *directory, {.engine = &engine_});
    if (const Problem* problem = verdict.obstacle()) throw refusal_to_open(path, *problem);
    if (verdict.status() == Status::torn_tail) {
        const Problem& tear = verdict.problems.back();
        torn_tail_ = {tear.file, tear.offset, verdict.log_end.value().torn_bytes};
    }
    engine_.mutable_keyspace().lazy_free().finish();
    opening_seq_ = verdict.last_seq.value_or(0);
    is_new_ = !verdict.manifest;
    engine_.set_database_count(choose_database_count(options_, verdict, engine_.keyspace()));
    if (lock) {
        return std::make_unique<LiveFiles>(env_, std::move(directory), std::move(lock), verdict,
                                           options_.keep_generations, engine_.database_count());
    }
    if (!verdict.manifest)
        throw Error(ErrorCode::io, fmt::format("{} holds no store", path.string()));
    return nullptr;
}

Store::~Store() {
    try {
        close();
    } catch (const std::exception&) {
        // The next open recovers as it would from a crash.
    }
}

void Store::close() {
    lock_.check_not_held();
    const MutexLock one_at_a_time(close_mutex_);
    if (is_closed_) return;
    if (maintenance_worker_) maintenance_worker_->stop();
    snapshotter_.shut_down();
    if (sync_worker_) sync_worker_->stop();
    is_closed_ = true;

    const WriteLock lock(lock_);
    lock_.mark_unusable(StoreLock::State::closed);
    waiters_.end_for_closing();
    if (files_) files_->close();
}

}  // namespace larder::persistence
