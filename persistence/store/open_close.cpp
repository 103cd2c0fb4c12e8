// Opening a Store, which locks its directory and recovers its data, and closing it.
#include <fmt/core.h>

#include "persistence/directory/file_names.h"
#include "persistence/directory/new_directory.h"
#include "persistence/directory/redis_directory.h"
#include "persistence/directory/store_files.h"
#include "persistence/directory/stray_files.h"
#include "persistence/store/store.h"
#include "scripting/interpreter.h"

namespace larder::persistence {
namespace {

// An empty store beside Redis's files would look like lost data.
void refuse_redis_data(Env& env, const Path& directory) {
    const std::vector<Path> found = find_redis_data(env, directory);
    if (found.empty()) return;
    throw Error(ErrorCode::unsupported,
                fmt::format("{} holds Redis's files, not a Larder store. To import them: kvcheck "
                            "replay {} --into NEW",
                            directory.string(), found.front().string()));
}

bool may_create(const Options& options) { return options.create_if_missing && !options.read_only; }

std::unique_ptr<Directory> open_store_directory(Env& env, const Path& path,
                                                const Options& options) {
    if (path.empty()) throw Error(ErrorCode::bad_argument, "the store's path is empty");
    const PathKind kind = env.kind_of(path);
    if (kind == PathKind::directory) return env.open_directory(path);
    if (kind == PathKind::missing && may_create(options)) return create_directories(env, path);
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
    if (options.shared && options.read_only) {
        throw Error(ErrorCode::bad_argument,
                    "a store cannot be opened both shared and read-only; a read-only one needs no "
                    "sharing to work beside any writer");
    }
    return options;
}

// No key may be left out of reach.
DbIndex choose_database_count(const Options& options, DbIndex usual,
                              const engine::Keyspace& keyspace) {
    const DbIndex needed = format::databases_for(keyspace.key_counts());
    if (!options.databases) return std::max(needed, usual);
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
      interpreter_(scripting::make_interpreter()),
      files_(directory ? open_files(*directory) : nullptr),
      snapshotter_({env, engine_, lock_, turns_, files_.get(), sharing_.get()}, options, pacing) {
    if (!directory && options.shared)
        throw Error(ErrorCode::bad_argument, "a store in memory cannot be shared");
    if (sharing_ && options.keep_generations &&
        options.keep_generations != files_->backlog().keep_generations) {
        const Turn turn(turns_);
        files_->set_keep_generations(*options.keep_generations);
    }
    engine_.set_memory_ceiling(options.max_memory_bytes);
    if (!directory)
        engine_.set_database_count(
            choose_database_count(options, kUsualDatabaseCount, engine_.keyspace()));
    start_workers();
}

void Store::load(FunctionRef<DbIndex(engine::Engine&)> fill) {
    const WriteLock lock(lock_);
    engine_.set_database_count(kMaxDatabaseCount);
    const DbIndex databases = fill(engine_);
    engine_.mutable_keyspace().lazy_free().finish();
    engine_.set_database_count(choose_database_count(options_, databases, engine_.keyspace()));
}

std::unique_ptr<LiveFiles> Store::open_files(const Path& path) {
    std::unique_ptr<Directory> directory = open_store_directory(env_, path, options_);
    const FileStatus manifest = directory->status_of(kManifestName);
    if (manifest.kind == PathKind::missing) {
        refuse_redis_data(env_, path);
        if (const auto stray = describe_stray_file(*directory))
            throw Error(ErrorCode::damaged, *stray);
        // Taking the lock would leave a file behind.
        if (!options_.create_if_missing)
            check_can_open(recover(env_, *directory, {}), path, IfAbsent::refuse);
    } else {
        owner_ = owner_of_store(*directory);
        // Root cannot be locked out.
        if (!manifest.owner.is_root())
            directory->give_new_files_to(manifest.owner, Directory::Handover::required);
    }
    std::unique_ptr<Lock> lock =
        options_.read_only || options_.shared ? nullptr : directory->lock();
    if (options_.shared) sharing_ = std::make_unique<Sharing>(env_, *directory);
    if (!lock) {
        replica_ = std::make_unique<Replica>(
            Replica::Context{env_, engine_, lock_, waiters_, events_, sharing_.get()},
            directory->open_directory(""));
    }
    // The first to open a shared store recovers it. The rest load it beside the writers.
    const auto first_turn =
        sharing_ ? sharing_->take_turn_if_first() : std::unique_lock<RobustLock>();
    const bool is_first = !sharing_ || first_turn.owns_lock();

    const Verdict verdict =
        replica_ ? replica_->load() : recover(env_, *directory, {.engine = &engine_});
    note_opening(verdict, path, is_first);
    if (options_.read_only) return nullptr;
    auto files = std::make_unique<LiveFiles>(env_, std::move(directory), std::move(lock),
                                             sharing_.get(), verdict);
    if (is_first) files->take_over(verdict, options_.keep_generations, engine_.database_count());
    if (!sharing_) return files;
    replica_->attach(*files);
    files->follow_manifest();
    if (is_first) sharing_->note_ready();
    return files;
}

void Store::note_opening(const Verdict& verdict, const Path& path, bool is_first) {
    check_can_open(verdict, path, may_create(options_) ? IfAbsent::create : IfAbsent::refuse);
    if (is_first && verdict.status() == Status::torn_tail) {
        const Problem& tear = verdict.problems.back();
        torn_tail_ = {tear.file, tear.offset, verdict.log_end.value().torn_bytes};
    }
    engine_.mutable_keyspace().lazy_free().finish();
    engine_.mutable_keyspace().heap().settle();
    is_new_ = !verdict.manifest;
    engine_.set_database_count(choose_database_count(
        options_, verdict.manifest.value_or(format::Manifest()).databases, engine_.keyspace()));
    if (!is_first && options_.databases &&
        options_.databases != verdict.manifest.value().databases) {
        throw Error(ErrorCode::bad_argument,
                    fmt::format("databases is {}, but other processes have the store open with {}",
                                *options_.databases, verdict.manifest.value().databases));
    }
}

Store::~Store() { close_quietly(); }

void Store::close_quietly() noexcept {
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
    Turn turn = sharing_ ? stop_sharing() : Turn(turns_);

    WriteLock lock(lock_);
    lock_.mark_unusable(StoreLock::State::closed);
    if (buffer_worker_) buffer_worker_->stop();
    waiters_.end_for_closing();
    broker().cut_off_all(engine::Cutoff::store_closed);
    if (replica_) replica_->close();
    std::exception_ptr failure;
    try {
        if (files_) files_->close(turn.owns_lock());
    } catch (const std::exception&) {
        failure = std::current_exception();
    }
    // Another thread may have the turn, and be waiting for the lock.
    lock.unlock();
    if (sharing_) {
        sharing_->audience().leave();
        sharing_->write_lock().leave();
    }
    if (failure) std::rethrow_exception(failure);
}

// Returns a last turn, unless this handle cannot take one, or another keeps it for long.
Turn Store::stop_sharing() {
    is_closing_ = true;
    sharing_->bell().ring();
    follower_worker_->stop();
    listener_worker_->stop();
    try {
        files_->sync_own_commits();  // The others need not wait for this.
        // Only the last to close needs it, but two that close at once each have to find that out.
        constexpr int kLongestWaitMs = 50;
        for (int waited = 0; !sharing_->is_alone(); ++waited, sharing_->sleep_a_millisecond()) {
            if (Turn turn(turns_, std::try_to_lock); turn || waited == kLongestWaitMs) return turn;
        }
        return Turn(turns_);
    } catch (const std::exception&) {
        return {};
    }
}

}  // namespace larder::persistence
