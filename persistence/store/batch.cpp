#include "persistence/store/batch.h"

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

Batch::Batch(Store& store, std::unique_lock<StoreLock> lock)
    : store_(store),
      log_(store.files_ ? &store.files_->log() : nullptr),
      lock_(std::move(lock)),
      start_(store.engine_.barrier().savepoint()),
      memory_at_start_(store.engine_.keyspace().memory_used()) {
    store.lock_.check_usable();
}

Batch::~Batch() {
    if (!lock_) return;
    if (store_.fork_guard_.is_inherited()) {
        lock_.release();  // The child of a fork inside a transaction must touch nothing.
        return;
    }
    if (log_ != nullptr) log_->drop_held();
    store_.waiters_.roll_back();
    if (new_waiter_) store_.waiters_.remove(*new_waiter_);
    try {
        if (!store_.lock_.is_retired()) store_.engine_.barrier().roll_back_to(start_);
    } catch (const std::exception&) {
        store_.lock_.retire(StoreLock::Retirement::out_of_memory);
    }
}

void Batch::run(engine::Session& session, const engine::Command& command, Words words,
                engine::ReplySink& reply) {
    apply([&](Execution& execution) { execution.submit(session, command, words, reply); });
}

std::shared_ptr<Waiter> Batch::run_or_wait(engine::Session& session, const engine::Command& command,
                                           Words words, engine::ReplySink& reply,
                                           std::function<void()> on_done) {
    apply([&](Execution& execution) {
        if (command.has(engine::kBlocks)) execution.allow_blocking();
        execution.submit(session, command, words, reply);
        if (const auto& request = execution.block_request()) {
            new_waiter_ = std::make_shared<Waiter>(session.db, words, *request, std::move(on_done));
        }
    });
    return new_waiter_;
}

void Batch::guard(FunctionRef<void()> work) {
    store_.fork_guard_.check();
    store_.lock_.check_usable();
    try {
        work();
    } catch (const std::bad_alloc&) {
        store_.lock_.retire(StoreLock::Retirement::out_of_memory);
        throw out_of_memory(ErrorCode::limit);
    } catch (const engine::ReplyTooLarge&) {
        throw engine::reply_too_large();
    }
    if (store_.engine_.effects().commands().size() > kMaxCommitSize)
        throw engine::commit_too_large();
}

void Batch::apply(FunctionRef<void(Execution&)> work) {
    apply_unguarded([&](Execution& execution) { guard([&] { work(execution); }); });
}

void Batch::apply_unguarded(FunctionRef<void(Execution&)> work) {
    make_commit(work);
    if (store_.waiters_.size() == 0) return;
    guard([&] {
        store_.waiters_.serve([&](FunctionRef<void(Execution&)> pop) { make_commit(pop); });
    });
}

void Batch::make_commit(FunctionRef<void(Execution&)> work) {
    engine::Effects& effects = store_.engine_.effects();
    effects.clear();
    Execution execution(store_.engine_, store_, Execution::Mode::exclusive);
    work(execution);
    store_.fork_guard_.check();
    store_.lock_.check_usable();
    if (effects.empty()) return;
    guard([&] {
        if (log_ == nullptr) return;
        reserve_share_ = std::min(reserve_share_, reserve_share_of(effects.growth()));
        store_.files_->make_writable(reserve_share_);
        log_->add(execution.now_ms(), effects.first_db(), effects.commands());
    });
    effects.clear();
}

bool Batch::full() const {
    constexpr std::size_t kMostLogged = 1 << 20;
    constexpr std::size_t kMostGrowth = 4 << 20;
    // What the batch has displaced is freed only at its end, and counts against the ceiling till
    // then.
    engine::Engine& engine = store_.engine_;
    const std::size_t undo_bytes = engine.barrier().undo_bytes();
    const std::size_t memory = engine.keyspace().memory_used();
    return (log_ != nullptr && log_->bytes_held() >= kMostLogged) ||
           memory + undo_bytes > memory_at_start_ + kMostGrowth ||
           (undo_bytes > 0 && engine.memory_ceiling() != 0 && memory > engine.memory_ceiling() / 2);
}

std::uint64_t Batch::write() {
    // What needs memory comes first, since nothing can be taken back once it is in the log.
    engine::WriteBarrier& barrier = store_.engine_.barrier();
    EventQueue::Pending events = EventQueue::prepare(barrier.take_events());
    if (new_waiter_) store_.waiters_.add(new_waiter_);
    std::uint64_t seq = 0;
    if (log_ != nullptr) {
        const bool has_only_read = log_->bytes_held() == 0;
        log_->flush(reserve_share_);
        // Reads go on when the log has failed.
        if (!has_only_read || log_->failure() == nullptr) seq = log_->written_seq();
    }
    barrier.commit();
    store_.events_.add(seq, std::move(events));
    const Waiters::List served = store_.waiters_.take_served(seq);
    const std::shared_ptr<SnapshotWriter> overloaded = store_.snapshotter_.overloaded_writer();
    lock_.unlock();
    Waiters::notify(served);
    if (overloaded) overloaded->write_queued();
    return seq;
}

}  // namespace larder::persistence
