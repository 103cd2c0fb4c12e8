#include "persistence/api/held_transaction.h"

#include <thread>

#include "format/base/signal_mask.h"
#include "persistence/api/database_internals.h"

namespace larder {
namespace {

struct RolledBack : std::exception {};

}  // namespace

HeldTransaction::HeldTransaction(std::shared_ptr<const Database> db)
    : db_(std::move(db)), store_(DatabaseInternals::store_of(*db_)) {
    store_.check_not_in_write();
    DatabaseInternals::swap_spare(*db_, holder_);
    if (!holder_) holder_ = std::make_unique<persistence::Coroutine>();
    session_ = DatabaseInternals::session_for_transaction(*db_);
    holder_->start([this] { hold(); });
    try {
        if (failure_) std::rethrow_exception(failure_);
        loan_->extend_to_this_thread();
    } catch (...) {
        end(false);
        throw;
    }
}

void HeldTransaction::hold() noexcept {
    const auto lend = [this](OpenTransaction& transaction) {
        persistence::Loan loan(store_);
        transaction_ = &transaction;
        loan_ = &loan;
        holder_->suspend();
        if (!commits_) throw RolledBack();
    };
    try {
        seq_ = OpenTransaction::run_in(store_, session_, lend, {.wait_for_sync = false});
    } catch (...) {
        failure_ = std::current_exception();
    }
}

void HeldTransaction::end(bool commits) noexcept {
    commits_ = commits;
    if (!failure_) holder_->resume();
    DatabaseInternals::swap_spare(*db_, holder_);
    holder_.reset();
}

std::unique_lock<std::mutex> HeldTransaction::lock_while_open() {
    fork_guard().check();
    std::unique_lock lock(mutex_);
    if (!holder_) throw Error(ErrorCode::closed, "the transaction has ended");
    return lock;
}

void HeldTransaction::execute(Words words, engine::ReplySink& reply) {
    const std::unique_lock lock = lock_while_open();
    loan_->extend_to_this_thread();
    transaction_->execute(words, reply);
}

void HeldTransaction::commit() {
    const std::unique_lock lock = lock_while_open();
    end(true);
    if (failure_) std::rethrow_exception(failure_);
    store_.wait_for_commit(seq_);
}

void HeldTransaction::roll_back() noexcept {
    if (fork_guard().is_inherited()) return;
    const std::lock_guard lock(mutex_);
    if (holder_) end(false);
}

void run_outside_write(const persistence::Store& store, std::function<void()> work) noexcept {
    try {
        if (!store.is_in_write()) return work();
        const SignalMask mask = SignalMask::for_new_thread();
        std::thread(std::move(work)).detach();
    } catch (const std::exception&) {
        // With no thread to be had, the work is left undone.
    }
}

}  // namespace larder
