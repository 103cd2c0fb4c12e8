#pragma once

#include <memory>
#include <mutex>
#include <thread>

#include "bindings/python/native/local_server.h"
#include "persistence/api/held_transaction.h"

namespace larder::python {

// A Database, and what Python's way of using one adds to it. Call it without the GIL, unless a
// method says otherwise.
class OpenStore : public std::enable_shared_from_this<OpenStore> {
public:
    explicit OpenStore(Database db);

    // These three need the GIL. Once Python is finalizing, its other threads never run again, and
    // may keep a store or a transaction for good. The last is for when it has run its last line.
    void close_at_exit();
    static void roll_back_other_threads() noexcept;
    static void close_all() noexcept;

    Database& db() { return db_; }
    persistence::Store& store() { return store_; }
    LocalServer& server() { return server_; }
    const persistence::ForkGuard& fork_guard() const { return store_.fork_guard(); }

    // Waits for the end of a transaction, or of another process's write, that would hold the caller
    // up. Unlike a wait for the lock, Ctrl-C can end this one.
    void wait_for_long_write(FunctionRef<bool()> is_writer);

    std::shared_ptr<HeldTransaction> begin();

    // The usual end of a handle that has a member `store`. The garbage collector may ask for it in
    // the middle of a transaction.
    template <typename Handle>
    static void dispose(std::unique_ptr<Handle> handle) noexcept {
        // A child of a fork must leave it as it is.
        Handle* const owned = handle.release();
        if (!owned->store->fork_guard().is_inherited())
            run_outside_write(owned->store->store_, [owned] { delete owned; });
    }

private:
    static void for_each_own(FunctionRef<void(OpenStore&)> visit);
    void roll_back(bool even_this_threads);

    Database db_;
    persistence::Store& store_;
    LocalServer server_{store_};

    std::mutex mutex_;
    std::weak_ptr<HeldTransaction> transaction_;
    std::thread::id transaction_thread_;
    std::optional<std::thread::id> exiting_thread_;
};

struct StoreHandle {
    static constexpr const char* kName = "store";
    static void dispose(std::unique_ptr<StoreHandle> own) { OpenStore::dispose(std::move(own)); }

    std::shared_ptr<OpenStore> store;
};

}  // namespace larder::python
