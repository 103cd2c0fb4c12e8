#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>

#include "engine/engine.h"
#include "engine/execution.h"
#include "larder/database.h"
#include "persistence/env.h"
#include "persistence/log_writer.h"
#include "persistence/recovery.h"
#include "persistence/store_directory.h"

namespace larder::persistence {

// An open store: the engine joined to its files. Database and the programs are thin layers over
// it. Threads may share it, each with its own Session.
class Store final : private engine::Host {
public:
    class Batch;

    // Locks, recovers, and gets the log ready for writing.
    Store(Env& env, const Path& directory, const Options& options);
    // Closes, if close() has not been called, and keeps quiet about failure.
    ~Store() override;
    Store(const Store&) = delete;
    Store& operator=(const Store&) = delete;

    // Runs one command, and returns once it is as safe as the sync mode promises. The command's own
    // errors go to `reply`. If the store fails, it throws Error, and the reply is void.
    void execute(engine::Session& session, Words words, engine::ReplySink& reply);

    void snapshot() override;
    void close();

    const std::optional<TornTail>& torn_tail() const { return torn_tail_; }

private:
    std::int64_t now_ms() override { return env_.now_ms(); }
    const Error* write_refusal() override;

    void open_for_writing(const Path& path, const Verdict& verdict);
    void read(engine::Session& session, const engine::Command& command, Words words,
              engine::ReplySink& reply);
    void delete_expired(DbIndex db, Words keys);
    void wait_until_safe(std::uint64_t seq);
    void switch_log();
    void check_memory_is_sound() const;

    Env& env_;
    Options options_;
    std::unique_ptr<Handle> lock_;
    engine::Engine engine_;
    std::optional<TornTail> torn_tail_;

    // Shared by readers and by a snapshot; exclusive for a Batch.
    std::shared_mutex mutex_;
    // A write was cut off halfway, for want of memory. The files are still right.
    bool memory_is_unsound_ = false;

    // These are null in a store that is read-only or closed.
    std::mutex directory_mutex_;
    std::unique_ptr<StoreDirectory> directory_;
    std::unique_ptr<LogWriter> log_;
    std::unique_ptr<Handle> sync_timer_;
};

// Commands that run back to back, with no other thread in between, and share one write and one
// sync. Each is still its own commit. No reply may be shown before commit() has returned; without
// that, or if it throws, they are all taken back.
class Store::Batch {
public:
    explicit Batch(Store& store) : Batch(store, std::unique_lock(store.mutex_)) {}
    ~Batch();
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;

    // Whether a command can be part of a batch. The others go through Store::execute().
    static bool takes(const engine::Command& command) { return !command.has(engine::kUnlocked); }

    void run(engine::Session& session, const engine::Command& command, Words words,
             engine::ReplySink& reply);

    // Whether it holds enough that it should be committed now.
    bool full() const;

    void commit();

private:
    friend class Store;

    Batch(Store& store, std::unique_lock<std::shared_mutex> lock);

    // Does `work` as one commit.
    void apply(FunctionRef<void(engine::Execution&)> work);
    // Returns the seq to wait for.
    std::uint64_t write_and_unlock();

    Store& store_;
    std::unique_lock<std::shared_mutex> lock_;
    engine::WriteBarrier::Savepoint start_;
};

}  // namespace larder::persistence
