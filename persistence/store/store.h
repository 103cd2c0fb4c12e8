#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "engine/execution/engine.h"
#include "engine/execution/execution.h"
#include "engine/execution/interpreter.h"
#include "engine/keyspace/compactor.h"
#include "larder/database.h"
#include "persistence/generations/live_files.h"
#include "persistence/store/batch.h"
#include "persistence/store/event_queue.h"
#include "persistence/store/snapshotter.h"
#include "persistence/store/store_lock.h"
#include "persistence/store/turns.h"
#include "persistence/store/waiters.h"
#include "persistence/system/fork_guard.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

struct WriteOptions {
    // If false, and another thread holds the lock, write() does nothing.
    bool wait_for_lock = true;
    // If false, the caller must call wait_for_commit() before it shows any reply.
    bool wait_for_sync = true;
    // Promises that no command is flagged kExclusive. A shared store then needs no turn.
    bool only_reads = false;
    // What becomes of an earlier failure to write buffered commits.
    LogWriter::Report earlier_error = LogWriter::Report::once;
    // A key to fetch into the cache while readers can still go on.
    std::optional<std::pair<DbIndex, Bytes>> likely_key{};
};

// What a command such as BLPOP does when it finds nothing.
struct Blocking {
    bool is_allowed = true;
    // If not null, it is called now and then, and can end the wait by throwing.
    void (*check_interrupt)() = nullptr;
};

// An open store: the engine joined to its files. Database and the programs are thin layers over
// it. Threads may share it, each with its own Session.
//
//   store.cpp        reading and writing; start at write()
//   open_close.cpp   opening and closing
//   control.cpp      snapshots, backups and statistics
//   maintenance.cpp  the background threads
class Store final : private engine::Host, public engine::StoreControl {
public:
    // Locks, recovers, and gets the log ready for writing. With no directory, it lives in memory.
    Store(Env& env, const std::optional<Path>& directory, const Options& options,
          const Pacing& pacing = {});
    // Closes, if close() has not been called, and keeps quiet about failure.
    ~Store() override;
    Store(const Store&) = delete;
    Store& operator=(const Store&) = delete;

    // Fills a store in memory, before anything else uses it. `fill` returns how many databases its
    // source has.
    void load(FunctionRef<DbIndex(engine::Engine&)> fill);

    // Runs one command, and returns once it is as safe as the sync mode promises. The command's own
    // errors go to `reply`. If the store fails, it throws Error, and the reply is void.
    void execute(engine::Session& session, Words words, engine::ReplySink& reply,
                 const Blocking& blocking = {});

    // Runs a read whose reply is used as it is made. If that could show a commit that is not yet
    // safe, it runs nothing and returns false.
    bool read_if_safe(engine::Session& session, Words words, engine::ReplySink& reply);

    // The one way to change data. `work` runs commands through the batch, with the lock held. If it
    // throws, or the log refuses them, all are rolled back. Returns the last commit's seq.
    std::uint64_t write(FunctionRef<void(Batch&)> work, const WriteOptions& options = {})
        EXCLUDES(lock_);

    // Returns once the commits up to `seq` are as safe as the mode promises, and reports their
    // events.
    void wait_for_commit(std::uint64_t seq) EXCLUDES(lock_);
    // The same without the events, and whether that would return at once.
    void wait_until_safe(std::uint64_t seq) EXCLUDES(lock_);
    bool is_safe(std::uint64_t seq) const;

    // Whether the calling thread is in a write, even through another handle. The second throws if
    // so.
    bool is_in_write() const;
    void check_not_in_write() const;
    // For a caller that would rather wait in its own way than be held up by a long write. It tells
    // one such write from the next: a Loan to another thread, or for a writer, another handle's
    // turn.
    std::optional<std::uint64_t> write_in_the_way(FunctionRef<bool()> is_writer);

    // Returns false if it is too late: the waiter has been served, and is being told so.
    bool cancel(Waiter& waiter);

    void snapshot() override;
    void compact() override;
    bool sync() override;
    bool start_snapshot() override;
    void backup(const Path& directory);
    bool refresh();
    Statistics statistics();
    // It is atomic.
    DbIndex database_count() const NO_THREAD_SAFETY_ANALYSIS { return engine_.database_count(); }
    void set_listener(Listener listener);
    // It has its own lock. Subscribe within write().
    engine::Broker& broker() NO_THREAD_SAFETY_ANALYSIS { return engine_.broker(); }
    // Call it before anything else uses the store.
    void turn_off_scripts() { interpreter_.reset(); }
    void close();
    void close_quietly() noexcept;

    // In the child of a fork(), nothing else may be called, not even the destructor.
    const ForkGuard& fork_guard() const { return fork_guard_; }
    // Throws once it is closed, or its memory can no longer be trusted.
    void check_usable() const { lock_.check_usable(); }
    bool is_usable() const { return lock_.is_usable(); }
    bool is_shared() const { return sharing_ != nullptr; }
    const std::optional<TornTail>& torn_tail() const { return torn_tail_; }
    // Whether opening created its files.
    bool is_new() const { return is_new_; }

private:
    friend class Loan;

    std::int64_t now_ms() override { return env_.now_ms(); }
    const Error* write_refusal() override;
    engine::StoreControl* control() override { return this; }
    void schedule_snapshot() override;
    Statistics locked_statistics() override;
    std::uint64_t commits_since_snapshot() override;
    engine::Interpreter* interpreter() override { return interpreter_.get(); }
    SyncMode sync_mode() const override { return sync_mode_; }
    void set_sync_mode(SyncMode mode) override;

    std::unique_ptr<LiveFiles> open_files(const Path& path) REQUIRES(lock_);
    void note_opening(const Verdict& verdict, const Path& path, bool is_first) REQUIRES(lock_);
    Turn stop_sharing();
    void check_takes_snapshots();
    std::uint64_t last_seq() const REQUIRES_SHARED(lock_);
    Interest own_interest();
    void share_interest();
    void run_unlocked(engine::Session& session, const engine::Command& command, Words words,
                      engine::ReplySink& reply) NO_THREAD_SAFETY_ANALYSIS;
    void read(engine::Session& session, const engine::Command& command, Words words,
              engine::ReplySink& reply);
    std::uint64_t last_change_seen_by(const engine::Command& command,
                                      Words words) NO_THREAD_SAFETY_ANALYSIS;
    void run_blocking(engine::Session& session, const engine::Command& command, Words words,
                      engine::ReplySink& reply, const Blocking& blocking);
    // Clang cannot follow a lock that is taken in one of two ways.
    bool lock_for_writing(Turn& turn, const WriteOptions& options)
        TRY_ACQUIRE(true, lock_) NO_THREAD_SAFETY_ANALYSIS;
    void fetch(DbIndex db, Bytes key, bool waits) const noexcept NO_THREAD_SAFETY_ANALYSIS;
    std::uint64_t log_records(WriteLock& lock, const WriteOptions& options) REQUIRES(lock_);
    void roll_back(WriteLock& lock, const engine::WriteBarrier::Savepoint& start) REQUIRES(lock_);

    void start_workers();
    void start_buffer_worker();
    // The background jobs. Each returns how long to wait before its next step.
    std::chrono::milliseconds sync_in_background() noexcept;
    std::chrono::milliseconds write_buffer() noexcept;
    std::chrono::milliseconds run_maintenance() noexcept;
    // It asks `waiters_` only what needs no lock.
    std::chrono::milliseconds follow_others() noexcept NO_THREAD_SAFETY_ANALYSIS;
    std::chrono::milliseconds deliver_events() noexcept;
    std::chrono::milliseconds run_upkeep() noexcept;
    void end_waiters() noexcept;
    void mark_last_sync();
    std::chrono::milliseconds sync_period() const;
    std::chrono::milliseconds sync_if_due();
    std::chrono::milliseconds retry_waiters();
    std::chrono::milliseconds maintain_a_table();
    bool has_keys_to_reclaim(DbIndex db);
    bool free_some_values();
    bool compact_heap();

    ForkGuard fork_guard_;
    Env& env_;
    Options options_;
    Pacing pacing_;
    std::atomic<SyncMode> sync_mode_;
    std::optional<TornTail> torn_tail_;
    bool is_new_ = false;
    std::optional<Owner> owner_;

    StoreLock lock_;
    engine::Engine engine_ GUARDED_BY(lock_);
    engine::Compactor compactor_ GUARDED_BY(lock_){engine_.mutable_keyspace(),
                                                   pacing_.relocation_scope};
    Waiters waiters_ GUARDED_BY(lock_){engine_};
    std::atomic<std::uint64_t> loan_count_ = 0;  // Odd during a Loan.
    EventQueue events_;
    std::unique_ptr<engine::Interpreter> interpreter_;
    std::unique_ptr<Sharing> sharing_;  // Null unless the store is shared.
    std::unique_ptr<Replica> replica_;  // Null unless it is shared or read-only.
    std::unique_ptr<LiveFiles> files_;  // Null if it is read-only or in memory.
    Turns turns_{sharing_.get(), replica_.get(), files_.get(), lock_};
    Snapshotter snapshotter_;

    Mutex close_mutex_;
    bool is_closed_ GUARDED_BY(close_mutex_) = false;

    // Only the maintenance thread uses these.
    std::size_t next_table_to_maintain_ = 0;
    std::int64_t last_upkeep_ms_ = 0;
    std::chrono::milliseconds upkeep_delay_{};
    bool is_taking_snapshot_ = false;

    std::uint64_t seq_at_last_sync_step_ = 0;  // Only the sync thread uses it.
    std::atomic<bool> is_closing_ = false;
    std::unique_ptr<Worker> sync_worker_;
    std::unique_ptr<Worker> buffer_worker_;  // Null unless commits are buffered, or once were.
    std::unique_ptr<Worker> listener_worker_;
    std::unique_ptr<Worker> follower_worker_;
    std::unique_ptr<Worker> maintenance_worker_;
};

}  // namespace larder::persistence
