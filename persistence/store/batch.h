#pragma once

#include <functional>
#include <memory>

#include "engine/execution/execution.h"
#include "persistence/generations/live_files.h"
#include "persistence/sharing/audience.h"
#include "persistence/store/store_lock.h"
#include "persistence/store/waiters.h"
#include "persistence/system/fork_guard.h"

namespace larder::persistence {

// The "execute" step of Store::write(): it runs commands, with the store's lock held. Each commit
// changes the data in memory, and leaves one record with the log writer. The commits of one batch
// share one write and one sync, and are rolled back together if an exception ends the batch.
class Batch {
public:
    // The parts of a store that a batch works on.
    struct Context {
        engine::Engine& engine;
        engine::Host& host;
        Waiters& waiters;
        LiveFiles* files;  // Null if there is no log to write.
        StoreLock& lock;
        const ForkGuard& fork_guard;
        // Without it, it takes only reads, and runs them as a reader would.
        bool has_turn;
        Interest others;  // Of the other processes.
    };

    // It first serves the blocked commands that other processes' commits have made possible.
    Batch(const Context& context, bool wants_events);
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;

    // Whether a command can be part of a batch. The others go through Store::execute().
    static bool takes(const engine::Command& command) { return !command.has(engine::kUnlocked); }

    // One command as one commit. It never waits. The command's own errors go to `reply`.
    void run(engine::Session& session, const engine::Command& command, Words words,
             engine::ReplySink& reply);

    // The same, except that a blocking command with nothing to pop gives no reply but a Waiter.
    // That must be the batch's last command. `on_done` is called on whichever thread serves it.
    std::shared_ptr<Waiter> run_or_wait(engine::Session& session, const engine::Command& command,
                                        Words words, engine::ReplySink& reply,
                                        std::function<void()> on_done);

    // Several commands as one commit: begin it, run each command within it, and end it. A command
    // that fails changes nothing, and its error is thrown.
    engine::Execution begin_commit();
    void run_within(engine::Execution& commit, engine::Session& session,
                    const engine::Command& command, Words words, engine::ReplySink& reply);
    void end_commit(engine::Execution& commit);

    // Starts to fetch what the first few of these commands will read. They are as in a log record.
    // Returns how many bytes of them that has covered.
    std::size_t prefetch(DbIndex db, Bytes commands) const;

    // Deletes those of `keys` that have expired, as one commit.
    void delete_expired(DbIndex db, Words keys);
    // Moves a table's resize on, and deletes up to about `step_size` expired keys and fields.
    void maintain_table(DbIndex db, std::size_t step_size);
    // Runs the blocked commands whose time to try again has come.
    void retry_due_waiters();

    // Its replies show nothing of any later commit.
    std::uint64_t last_change_seen() const { return last_change_seen_; }

    // Whether it holds so much that no more should be added.
    bool full() const;

private:
    template <typename Work>
    void as_one_commit(Work work);
    void add_log_record(engine::Execution& commit);
    void serve_waiters();
    Bytes events_to_log() const;
    void check_usable() const;
    void check_commit_size() const;
    [[noreturn]] void rethrow_as_error();

    Context store_;
    std::size_t memory_at_start_;
    std::uint64_t last_change_seen_ = store_.has_turn ? ~std::uint64_t{0} : 0;
    std::size_t logged_events_size_ = 0;
};

}  // namespace larder::persistence
