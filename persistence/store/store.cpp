#include "persistence/store/store.h"

#include <fmt/core.h>

#include <future>
#include <shared_mutex>

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/new_directory.h"
#include "persistence/directory/redis_directory.h"
#include "persistence/directory/store_files.h"
#include "persistence/directory/stray_files.h"
#include "persistence/store/batch.h"

namespace larder::persistence {
namespace {

using engine::Execution;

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
    if (options.keep_generations != 0U) return options;
    throw Error(ErrorCode::bad_argument, "keep_generations must be at least 1");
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
    if (lock) {
        return std::make_unique<LiveFiles>(env_, std::move(directory), std::move(lock), verdict,
                                           options_.keep_generations);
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
    const std::lock_guard one_at_a_time(closing_);
    if (is_closed_) return;
    if (maintenance_worker_) maintenance_worker_->stop();
    snapshotter_.shut_down();
    if (sync_worker_) sync_worker_->stop();
    is_closed_ = true;

    const std::lock_guard lock(lock_);
    lock_.retire(StoreLock::Retirement::closed);
    waiters_.end_for_closing();
    if (files_) files_->close();
}

const Error* Store::write_refusal() {
    if (options_.read_only) {
        // Never destroyed, so that a Database with static lifetime works to the end.
        static const auto* const read_only =
            new Error(ErrorCode::read_only, "READONLY the store was opened read-only");
        return read_only;
    }
    return files_ ? files_->write_refusal() : nullptr;
}

void Store::execute(engine::Session& session, Words words, engine::ReplySink& reply,
                    Blocking blocking) {
    const DbIndex selected = session.db;
    try {
        const engine::Command* command = engine::resolve_for(session, words, reply);
        if (command == nullptr) return;
        if (command->has(engine::kUnlocked)) {
            run_unlocked(session, *command, words, reply);
        } else if (command->has(engine::kExclusive)) {
            write(session, *command, words, reply, blocking);
        } else {
            read(session, *command, words, reply);
        }
    } catch (...) {
        session.undo_failed_command(selected);
        throw;
    }
}

void Store::run_unlocked(engine::Session& session, const engine::Command& command, Words words,
                         engine::ReplySink& reply) {
    try {
        Execution(engine_, *this, Execution::Mode::shared).submit(session, command, words, reply);
    } catch (const engine::ReplyTooLarge&) {
        // These have one-word replies, so memory ran out in their work.
        throw Error(ErrorCode::limit, "OOM there is not enough memory for a snapshot");
    }
}

void Store::read(engine::Session& session, const engine::Command& command, Words words,
                 engine::ReplySink& reply) {
    Execution execution(engine_, *this, Execution::Mode::shared);
    std::shared_lock lock(lock_);
    lock_.check_usable();
    try {
        execution.submit(session, command, words, reply);
    } catch (const engine::ReplyTooLarge&) {
        throw engine::reply_too_large();
    }
    if (options_.read_only || (files_ && files_->log().failure() != nullptr)) return;
    const std::uint64_t seen_seq = files_ ? files_->log().written_seq() : 0;
    lock.unlock();
    try {
        // A reply must not show what a power cut could still take back.
        if (files_ && sync_mode_ == SyncMode::always) files_->log().sync_through(seen_seq);
        if (execution.left_expired_key()) delete_expired(session.db, keys_of(command, words));
    } catch (const Error&) {
        // Reads go on when the disk does not.
    }
}

void Store::write(engine::Session& session, const engine::Command& command, Words words,
                  engine::ReplySink& reply, Blocking blocking) {
    if (!command.has(engine::kBlocks) || blocking == Blocking::never) {
        Batch batch(*this);
        batch.run(session, command, words, reply);
        return batch.commit();
    }
    const auto done = std::make_shared<std::promise<void>>();
    const std::future<void> is_done = done->get_future();
    Batch batch(*this);
    const std::shared_ptr<Waiter> waiter =
        batch.run_or_wait(session, command, words, reply, [done] { done->set_value(); });
    if (!waiter) return batch.commit();
    batch.write();
    if (waiter->timeout() && is_done.wait_for(*waiter->timeout()) == std::future_status::timeout &&
        cancel(*waiter)) {
        return reply.null_array();
    }
    is_done.wait();
    wait_for_commit(waiter->seq());
    waiter->answer(reply);
}

bool Store::cancel(Waiter& waiter) {
    const std::lock_guard lock(lock_);
    return waiters_.remove(waiter);
}

void Store::delete_expired(DbIndex db, Words keys) {
    std::unique_lock lock(lock_, std::try_to_lock);
    if (!lock) return;
    Batch batch(*this, std::move(lock));
    batch.apply([&](Execution& execution) {
        for (const Bytes key : keys) execution.look_up(db, key);
    });
    batch.commit();
}

void Store::wait_for_commit(std::uint64_t seq) {
    if (files_ && sync_mode_ == SyncMode::always) files_->log().sync_through(seq);
    events_.deliver_through(seq);
}

void Store::check_takes_snapshots() {
    lock_.check_usable();
    if (const Error* refusal = write_refusal()) throw Error(*refusal);
    if (!files_)
        throw Error(ErrorCode::unsupported, "ERR a store in memory has no snapshots, only backups");
}

void Store::snapshot() {
    check_takes_snapshots();
    snapshotter_.take_snapshot();
}

void Store::compact() {
    // This is the one way to go on after a file has been taken away.
    if (!files_ || files_->log().failure() != nullptr) check_takes_snapshots();
    snapshotter_.compact();
}

bool Store::start_snapshot() {
    check_takes_snapshots();
    if (!snapshotter_.start()) return false;
    maintenance_worker_->wake();
    return true;
}

void Store::schedule_snapshot() {
    check_takes_snapshots();
    snapshotter_.schedule();
    maintenance_worker_->wake();
}

void Store::backup(const Path& directory) {
    snapshotter_.back_up(directory, owner_,
                         [this] { return files_ ? files_->log().written_seq() : opening_seq_; });
}

void Store::set_listener(Listener listener) {
    const std::lock_guard lock(lock_);
    lock_.check_usable();
    engine_.barrier().collect_events(listener != nullptr);
    events_.set_listener(std::move(listener));
}

Statistics Store::statistics() {
    const std::shared_lock lock(lock_);
    lock_.check_usable();
    return locked_statistics();
}

Statistics Store::locked_statistics() {
    Statistics figures;
    for (DbIndex db = 0; db < kDatabaseCount; ++db) {
        figures.keys += engine_.keyspace().table(db).size();
        figures.keys_with_expiry += engine_.keyspace().table(db).expiring_count();
    }
    figures.expired_keys = engine_.barrier().expired_count();
    figures.memory_bytes = engine_.keyspace().memory_used();
    figures.blocked_commands = waiters_.size();
    figures.sequence = files_ ? files_->log().written_seq() : opening_seq_;
    if (!files_) return figures;

    snapshotter_.describe(figures);
    const LiveFiles::Backlog backlog = files_->backlog();
    figures.log_bytes = backlog.log_bytes;
    if (backlog.snapshot) {
        figures.snapshot_bytes = backlog.snapshot->length;
        figures.snapshot_time.emplace(std::chrono::milliseconds(backlog.snapshot->created_ms));
    }
    if (const Error* failure = files_->write_refusal()) figures.write_error = failure->what();
    return figures;
}

}  // namespace larder::persistence
