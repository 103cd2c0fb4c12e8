#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "bindings/python/native/local_server.h"
#include "persistence/api/held_transaction.h"

namespace larder::python {

// A Database, and what Python's way of using one adds to it. Call it without the GIL, unless a
// method says otherwise.
class OpenStore : public std::enable_shared_from_this<OpenStore> {
public:
    explicit OpenStore(Database db);

    // Both need the GIL. The second is for once Python has run its last line: a thread that it has
    // left behind may keep a store, and even a transaction.
    void close_at_exit();
    static void close_all() noexcept;

    Database& db() { return db_; }
    persistence::Store& store() { return store_; }
    LocalServer& server() { return server_; }
    const persistence::ForkGuard& fork_guard() const { return store_.fork_guard(); }

    // Waits for the end of a transaction, or of another process's write, that would hold the caller
    // up. Unlike a wait for the lock, Ctrl-C can end this one.
    void wait_for_long_write(FunctionRef<bool()> is_writer);

    std::shared_ptr<HeldTransaction> begin();

    // Runs work that may need the store's locks, and that must not fail. The garbage collector can
    // ask for that in the middle of a transaction, and it is then left to another thread.
    void tidy(std::function<void()> work) noexcept;

    // The usual end of a handle that has a member `store`.
    template <typename Handle>
    static void dispose(std::unique_ptr<Handle> handle) noexcept {
        // A child of a fork must leave it as it is.
        Handle* const owned = handle.release();
        if (!owned->store->fork_guard().is_inherited())
            owned->store->tidy([owned] { delete owned; });
    }

private:
    Database db_;
    persistence::Store& store_;
    LocalServer server_{store_};

    std::mutex mutex_;
    std::weak_ptr<HeldTransaction> transaction_;
    bool is_exiting_ = false;
};

struct StoreHandle {
    static constexpr const char* kName = "store";
    static void dispose(std::unique_ptr<StoreHandle> own) { OpenStore::dispose(std::move(own)); }

    std::shared_ptr<OpenStore> store;
};

}  // namespace larder::python
