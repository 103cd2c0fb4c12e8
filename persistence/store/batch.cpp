#include "persistence/store/batch.h"

#include "engine/commands/prefetcher.h"
#include "engine/execution/errors.h"

namespace larder::persistence {

using engine::Execution;

namespace {

Reserve::Share reserve_share_of(engine::Effects::Growth growth) {
    using enum engine::Effects::Growth;
    if (growth == grows) return Reserve::Share::none;
    return growth == shrinks ? Reserve::Share::half : Reserve::Share::three_quarters;
}

}  // namespace

template <typename Work>
void Batch::as_one_commit(Work work) {
    Execution commit = begin_commit();
    try {
        work(commit);
    } catch (...) {
        rethrow_as_error();
    }
    end_commit(commit);
}

Batch::Batch(const Context& context, bool wants_events)
    : store_(context), memory_at_start_(context.engine.keyspace().memory_used()) {
    store_.engine.barrier().collect_events(wants_events || store_.others.keyspace_events);
    if (store_.has_turn && store_.waiters.has_others_arrivals()) as_one_commit([](Execution&) {});
}

void Batch::run(engine::Session& session, const engine::Command& command, Words words,
                engine::ReplySink& reply) {
    if (!store_.has_turn) {
        last_change_seen_ =
            std::max(last_change_seen_, store_.engine.last_change_seen_by(command, words));
    }
    as_one_commit([&](Execution& commit) {
        // Its record will need the time, and its key is still on the way from memory.
        if (command.has(engine::kWrite)) commit.now_ms();
        commit.submit(session, command, words, reply);
    });
}

std::shared_ptr<Waiter> Batch::run_or_wait(engine::Session& session, const engine::Command& command,
                                           Words words, engine::ReplySink& reply,
                                           std::function<void()> on_done) {
    std::shared_ptr<Waiter> waiter;
    if (!command.has(engine::kWaits)) {
        run(session, command, words, reply);
        return waiter;
    }
    as_one_commit([&](Execution& commit) {
        commit.allow_blocking();
        commit.submit(session, command, words, reply);
        if (const auto& request = commit.block_request())
            waiter = std::make_shared<Waiter>(session.db, words, *request, std::move(on_done));
    });
    if (waiter) store_.waiters.add(waiter);
    return waiter;
}

Execution Batch::begin_commit() {
    if (!store_.has_turn) return {store_.engine, store_.host, Execution::Mode::shared};
    store_.engine.effects().clear();
    if (store_.files != nullptr)
        store_.engine.barrier().stamps().begin_commit(store_.files->log().next_seq());
    return {store_.engine, store_.host, Execution::Mode::exclusive};
}

void Batch::run_within(Execution& commit, engine::Session& session, const engine::Command& command,
                       Words words, engine::ReplySink& reply) {
    check_usable();
    try {
        commit.run(session, command, words, reply);
    } catch (...) {
        rethrow_as_error();
    }
    check_commit_size();
}

void Batch::end_commit(Execution& commit) {
    check_usable();
    if (!store_.has_turn) return;
    try {
        add_log_record(commit);
        if (store_.waiters.size() > 0 || store_.waiters.has_others_arrivals()) serve_waiters();
    } catch (...) {
        rethrow_as_error();
    }
}

std::size_t Batch::prefetch(DbIndex db, Bytes commands) const {
    engine::Prefetcher prefetcher(store_.engine.keyspace());
    format::ByteReader reader(commands);
    for (std::size_t i = 0; i < engine::Prefetcher::kMostCommands && !reader.empty(); ++i)
        prefetcher.add(db, reader);
    prefetcher.fetch();
    return commands.size() - reader.rest().size();
}

void Batch::delete_expired(DbIndex db, Words keys) {
    as_one_commit([&](Execution& commit) {
        // A lookup deletes a key that has expired.
        for (const Bytes key : keys) commit.look_up(db, key);
    });
}

void Batch::maintain_table(DbIndex db, std::size_t step_size) {
    as_one_commit([&](Execution& commit) {
        engine::KeyTable& table = store_.engine.mutable_keyspace().table(db);
        table.resize_some(step_size);
        for (std::size_t budget = step_size; budget > 0;) {
            const std::vector<Bytes> due = table.find_expired(commit.now_ms(), budget);
            if (due.empty()) return;
            for (const Bytes name : due) {
                const engine::KeyRef key = commit.look_up(db, name);
                const std::size_t reclaimed =
                    key.entry() == nullptr ? 1 : commit.reclaim_some_fields(key, budget + 1);
                budget -= std::min(budget, reclaimed);
            }
        }
    });
}

void Batch::retry_due_waiters() {
    as_one_commit([&](Execution& commit) { store_.waiters.announce_due(commit.now_ms()); });
}

bool Batch::full() const {
    constexpr std::size_t kMostLogged = 1 << 20;
    constexpr std::size_t kMostGrowth = 4 << 20;
    // What the batch has displaced is freed only at its end, and counts against the ceiling till
    // then.
    engine::Engine& engine = store_.engine;
    const std::size_t undo_bytes = engine.barrier().undo_bytes();
    const std::size_t memory = engine.keyspace().memory_used();
    return (store_.files != nullptr && store_.files->log().bytes_held() >= kMostLogged) ||
           memory + undo_bytes > memory_at_start_ + kMostGrowth ||
           (undo_bytes > 0 && engine.memory_ceiling() != 0 && memory > engine.memory_ceiling() / 2);
}

// The log writer holds the record in memory until Store::write() flushes it.
void Batch::add_log_record(Execution& commit) {
    engine::Effects& effects = store_.engine.effects();
    // The log is how messages reach other processes, even if nothing has changed.
    if (effects.empty() && (!store_.others.messages || events_to_log().empty())) return;
    check_commit_size();
    if (store_.files != nullptr) {
        const Reserve::Share share =
            effects.empty() ? Reserve::Share::none : reserve_share_of(effects.growth());
        store_.files->make_writable(share);
        store_.files->log().add({.time_ms = commit.now_ms(),
                                 .db = effects.first_db(),
                                 .commands = effects.commands(),
                                 .events = events_to_log()},
                                share);
        logged_events_size_ = store_.engine.barrier().events().size();
    }
    effects.clear();
}

Bytes Batch::events_to_log() const {
    return store_.others.any() ? store_.engine.barrier().events().substr(logged_events_size_)
                               : Bytes();
}

// Runs the blocked commands that the last commit has made possible, each as a commit of its own.
// One of those may fill another key in turn, as BLMOVE does.
void Batch::serve_waiters() {
    Waiters& waiters = store_.waiters;
    for (auto keys = waiters.take_ready_keys(); !keys.empty(); keys = waiters.take_ready_keys()) {
        for (const Waiters::ReadyKey& key : keys) {
            for (const std::shared_ptr<Waiter>& waiter : key.queue) {
                if (!waiter->is_waiting()) continue;
                Execution commit = begin_commit();
                const bool may_serve_more = waiters.try_to_serve(waiter, key, commit);
                add_log_record(commit);
                if (!may_serve_more) break;
            }
        }
    }
}

// The user's code in a transaction may have forked, or have caught an error that ended the store.
void Batch::check_usable() const {
    store_.fork_guard.check();
    store_.lock.check_usable();
}

void Batch::check_commit_size() const {
    if (store_.engine.effects().commands().size() + events_to_log().size() > kMaxCommitSize)
        throw engine::commit_too_large();
}

// Call from a catch block. It turns what the engine throws into the Error that users get.
void Batch::rethrow_as_error() {
    try {
        throw;
    } catch (const std::bad_alloc&) {
        // A change may be half made, so the data in memory can no longer be trusted.
        store_.lock.mark_unusable(StoreLock::State::out_of_memory);
        throw out_of_memory(ErrorCode::limit);
    } catch (const engine::ReplyTooLarge&) {
        throw engine::reply_too_large();
    }
}

}  // namespace larder::persistence
