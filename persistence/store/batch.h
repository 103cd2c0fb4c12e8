#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "persistence/store/store.h"

namespace larder::persistence {

// Commits that are made back to back, with no other thread in between, and share one write and one
// sync. No reply may be shown before they are safe. Without write(), or if anything throws, they
// are all taken back.
class Batch {
public:
    explicit Batch(Store& store) : Batch(store, std::unique_lock(store.lock_)) {}
    Batch(Store& store, std::unique_lock<StoreLock> lock);
    ~Batch();
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;

    // Whether a command can be part of a batch. The others go through Store::execute().
    static bool takes(const engine::Command& command) { return !command.has(engine::kUnlocked); }

    // One command as one commit. It never waits.
    void run(engine::Session& session, const engine::Command& command, Words words,
             engine::ReplySink& reply);

    // The same, except that a blocking command with nothing to pop gives no reply but a Waiter.
    // That must be the batch's last command, and joins the queue with write(). `on_done` is called
    // on whichever thread serves it.
    std::shared_ptr<Waiter> run_or_wait(engine::Session& session, const engine::Command& command,
                                        Words words, engine::ReplySink& reply,
                                        std::function<void()> on_done);

    // Does `work` as one commit, then serves the commands that were waiting for it.
    void apply(FunctionRef<void(engine::Execution&)> work);

    // The same for a user's own code, whose exceptions say nothing about the engine. It must put
    // each call into the engine inside guard().
    void apply_unguarded(FunctionRef<void(engine::Execution&)> work);
    void guard(FunctionRef<void()> work);

    // Whether it holds enough that it should be written now.
    bool full() const;

    // Hands the records to the system, and lets other threads in. Returns the commit to pass to
    // Store::wait_for_commit().
    std::uint64_t write();
    void commit() { store_.wait_for_commit(write()); }

private:
    void make_commit(FunctionRef<void(engine::Execution&)> work);

    Store& store_;
    LogWriter* log_;
    std::unique_lock<StoreLock> lock_;
    engine::WriteBarrier::Savepoint start_;
    std::size_t memory_at_start_;
    std::shared_ptr<Waiter> new_waiter_;
    Reserve::Share reserve_share_ = Reserve::Share::all;  // The least that any of its commits has.
};

}  // namespace larder::persistence
