#include "persistence/store.h"

#include <fmt/core.h>

#include "engine/commands/errors.h"
#include "engine/keyspace_stream.h"
#include "persistence/file_names.h"

namespace larder::persistence {
namespace {

using engine::Execution;

Error refusal_to_open(const Path& directory, const Problem& problem) {
    const bool is_damage = problem.status == Status::damaged;
    return {is_damage ? ErrorCode::damaged : ErrorCode::unsupported,
            fmt::format("{} is {} at offset {}: {}. {}", (directory / problem.file).string(),
                        is_damage ? "damaged" : "unsupported", problem.offset, problem.message,
                        is_damage ? fmt::format("Run 'kvcheck verify {}' to see what can be saved",
                                                directory.string())
                                  : "Open the store with a later release of Larder")};
}

Error out_of_memory() {
    return {ErrorCode::limit,
            "a write ran out of memory and was not stored; reopen the store to go on"};
}

}  // namespace

Store::Store(Env& env, const Path& directory, const Options& options)
    : env_(env), options_(options), engine_(options.encodings, env.random()) {
    if (directory.empty()) throw Error(ErrorCode::bad_argument, "the store's path is empty");
    if (options.keep_generations == 0) {
        throw Error(ErrorCode::bad_argument, "keep_generations must be at least 1");
    }
    if (!options.read_only) create_directories(env, directory);
    if (const PathKind kind = env.kind_of(directory); kind != PathKind::directory) {
        throw Error(ErrorCode::io, fmt::format("{} {}", directory.string(),
                                               kind == PathKind::missing ? "does not exist"
                                                                         : "is not a directory"));
    }
    if (!options.read_only) lock_ = env.lock(directory / kLockName);

    const Verdict verdict = recover(env, directory, {.engine = &engine_});
    if (const Problem* problem = verdict.obstacle()) throw refusal_to_open(directory, *problem);
    if (verdict.status() == Status::torn_tail) {
        const Problem& tear = verdict.problems.back();
        torn_tail_ = {tear.file, tear.offset, verdict.log_end.value().torn_bytes};
    }
    if (!options.read_only) {
        // The path must stay right if the process changes its working directory.
        open_for_writing(std::filesystem::absolute(directory), verdict);
    } else if (!verdict.manifest) {
        throw Error(ErrorCode::io, fmt::format("{} holds no store", directory.string()));
    }
}

void Store::open_for_writing(const Path& path, const Verdict& verdict) {
    directory_ = std::make_unique<StoreDirectory>(env_, path, verdict.manifest);
    directory_->clean_up(verdict.leftovers);
    const std::uint64_t last_seq = verdict.last_seq.value_or(0);
    const std::optional<LogEnd>& end = verdict.log_end;
    if (end && verdict.was_closed_cleanly) {
        log_ = std::make_unique<LogWriter>(directory_->reopen_log(), last_seq);
    } else {
        // A new log has a new salt, so that records dropped from the old one cannot reappear.
        if (end) directory_->settle_log(end->synced_length, end->length, end->torn_bytes);
        log_ = std::make_unique<LogWriter>(directory_->start_log(last_seq), last_seq);
    }
    if (options_.sync != SyncMode::everysec) return;
    sync_timer_ = env_.repeat(std::chrono::seconds(1), [this] {
        try {
            log_->sync_through(log_->written_seq());
        } catch (const Error&) {
            // The log remembers it, and the next write or close() reports it.
        }
    });
}

Store::~Store() {
    try {
        close();
    } catch (const std::exception&) {
        // The next open recovers as it would from a crash.
    }
}

void Store::close() {
    sync_timer_.reset();
    const std::unique_ptr<Handle> lock = std::move(lock_);
    const std::unique_ptr<LogWriter> log = std::move(log_);
    const std::unique_ptr<StoreDirectory> directory = std::move(directory_);
    if (!log) return;
    log->seal();
    directory->set_log_length(log->length());
    try {
        directory->save();
    } catch (const Error& error) {
        // Every commit is on disk. The next open merely cannot tell that the stop was clean.
        if (error.code() != ErrorCode::disk_full) throw;
    }
}

const Error* Store::write_refusal() {
    static const Error read_only(ErrorCode::read_only, "READONLY the store was opened read-only");
    return log_ ? log_->failure() : &read_only;
}

void Store::check_memory_is_sound() const {
    if (memory_is_unsound_) throw out_of_memory();
}

void Store::execute(engine::Session& session, Words words, engine::ReplySink& reply) {
    const engine::Command* command = engine::resolve_for(session, words, reply);
    if (command == nullptr) return;
    if (command->has(engine::kUnlocked)) {
        Execution(engine_, *this, Execution::Mode::shared).submit(session, *command, words, reply);
    } else if (command->has(engine::kExclusive)) {
        Batch batch(*this);
        batch.run(session, *command, words, reply);
        batch.commit();
    } else {
        read(session, *command, words, reply);
    }
}

void Store::read(engine::Session& session, const engine::Command& command, Words words,
                 engine::ReplySink& reply) {
    Execution execution(engine_, *this, Execution::Mode::shared);
    std::shared_lock lock(mutex_);
    check_memory_is_sound();
    execution.submit(session, command, words, reply);
    if (write_refusal() != nullptr) return;
    const std::uint64_t seen_seq = log_->written_seq();
    lock.unlock();
    try {
        // A reply must not show what a power cut could still take back.
        wait_until_safe(seen_seq);
        if (execution.left_expired_key()) delete_expired(session.db, keys_of(command, words));
    } catch (const Error&) {
        // Reads go on when the disk does not.
    }
}

void Store::delete_expired(DbIndex db, Words keys) {
    std::unique_lock lock(mutex_, std::try_to_lock);
    if (!lock) return;
    Batch batch(*this, std::move(lock));
    batch.apply([&](Execution& execution) {
        for (const Bytes key : keys) execution.look_up(db, key);
    });
    batch.write_and_unlock();
}

void Store::wait_until_safe(std::uint64_t seq) {
    if (log_ && options_.sync == SyncMode::always) log_->sync_through(seq);
}

void Store::snapshot() {
    const std::lock_guard one_at_a_time(directory_mutex_);
    const std::shared_lock no_writers(mutex_);
    check_memory_is_sound();
    if (const Error* refusal = write_refusal()) throw Error(*refusal);
    try {
        const format::FileHeader header = directory_->plan_snapshot(log_->written_seq());
        switch_log();
        directory_->add_snapshot(
            header, env_.now_ms(),
            [this](format::KeySink& sink) { engine::stream_keys(engine_.keyspace(), sink); },
            options_.keep_generations);
    } catch (const ManifestInDoubt& error) {
        log_->fail(error);
        throw;
    }
}

void Store::switch_log() {
    if (log_->written_seq() == log_->header().base_seq) return;
    log_->seal();
    directory_->set_log_length(log_->length());
    log_->switch_to(directory_->start_log(log_->written_seq()));
}

Store::Batch::Batch(Store& store, std::unique_lock<std::shared_mutex> lock)
    : store_(store), lock_(std::move(lock)), start_(store.engine_.barrier().savepoint()) {
    store.check_memory_is_sound();
}

Store::Batch::~Batch() {
    if (!lock_) return;
    if (store_.log_) store_.log_->drop_held();
    try {
        if (!store_.memory_is_unsound_) store_.engine_.barrier().roll_back_to(start_);
    } catch (const std::exception&) {
        store_.memory_is_unsound_ = true;
    }
}

void Store::Batch::run(engine::Session& session, const engine::Command& command, Words words,
                       engine::ReplySink& reply) {
    apply([&](Execution& execution) { execution.submit(session, command, words, reply); });
}

void Store::Batch::apply(FunctionRef<void(Execution&)> work) {
    engine::Effects& effects = store_.engine_.effects();
    effects.clear();
    try {
        Execution execution(store_.engine_, store_, Execution::Mode::exclusive);
        work(execution);
        if (effects.empty()) return;
        if (effects.commands().size() > kMaxCommitSize) throw engine::commit_too_large();
        store_.log_->add(execution.now_ms(), effects.first_db(), effects.commands());
    } catch (const std::bad_alloc&) {
        store_.memory_is_unsound_ = true;
        throw out_of_memory();
    }
    effects.clear();
}

bool Store::Batch::full() const {
    constexpr std::size_t kMostBytes = 1 << 20;
    constexpr std::size_t kMostChanges = 1 << 14;
    return (store_.log_ && store_.log_->bytes_held() >= kMostBytes) ||
           store_.engine_.barrier().savepoint().undo_size >= kMostChanges;
}

std::uint64_t Store::Batch::write_and_unlock() {
    std::uint64_t seq = 0;
    if (LogWriter* log = store_.log_.get()) {
        const bool has_only_read = log->bytes_held() == 0;
        log->flush();
        if (!has_only_read || log->failure() == nullptr) seq = log->written_seq();
    }
    store_.engine_.barrier().commit();
    lock_.unlock();
    return seq;
}

void Store::Batch::commit() { store_.wait_until_safe(write_and_unlock()); }

}  // namespace larder::persistence
