#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <mutex>

#include "persistence/api/open_transaction.h"
#include "persistence/store/loan.h"
#include "persistence/system/coroutine.h"

namespace larder {

// A transaction with a beginning and an end, for languages in which it cannot be a function. Their
// threads, tasks and finalizers may end it anywhere, but a lock must be released where it was
// taken. So a Coroutine waits inside Store::write(), while the callers run the commands.
//
// Threads may share it. Destroy it with destroy_unless_inherited().
class HeldTransaction {
public:
    explicit HeldTransaction(std::shared_ptr<const Database> db);
    ~HeldTransaction() { roll_back(); }
    HeldTransaction(const HeldTransaction&) = delete;
    HeldTransaction& operator=(const HeldTransaction&) = delete;

    // Throws the command's error, and ErrorCode::closed once the transaction has ended.
    void execute(Words words, engine::ReplySink& reply);
    // It ends the transaction even if it throws.
    void commit();
    // It does nothing once the transaction has ended.
    void roll_back() noexcept;

    const persistence::ForkGuard& fork_guard() const { return store_.fork_guard(); }

private:
    void hold() noexcept;
    std::unique_lock<std::mutex> lock_while_open();
    void end(bool commits) noexcept;

    std::shared_ptr<const Database> db_;
    persistence::Store& store_;
    engine::Session session_;

    std::mutex mutex_;
    std::unique_ptr<persistence::Coroutine> holder_;  // Null once it has ended.
    // These two lie on the holder's stack.
    OpenTransaction* transaction_ = nullptr;
    persistence::Loan* loan_ = nullptr;
    bool commits_ = false;
    // What came of the write.
    std::uint64_t seq_ = 0;
    std::exception_ptr failure_;
};

// For freeing something, which cannot be refused and may need the store's locks. If the caller is
// in a transaction, the work is left to another thread.
void run_outside_write(const persistence::Store& store, std::function<void()> work) noexcept;

}  // namespace larder
