#pragma once

#include <memory>
#include <thread>

#include "persistence/store/store.h"

namespace larder::persistence {

// Made within Store::write(), by a thread that only holds the locks while another runs the
// commands. The borrower then counts as the holder, so a call of its own that would wait for ever
// throws.
class Loan {
public:
    explicit Loan(Store& store) : store_(store) { ++store_.loan_count_; }
    ~Loan() {
        store_.lock_.writer_ = std::this_thread::get_id();
        ++store_.loan_count_;
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;

    // Throws if the calling thread is in a write already, so that a lender would wait for ever.
    static void check_can_borrow(const Store& store) {
        store.lock_.check_not_held();
        if (store.sharing_) store.sharing_->write_lock().check_not_held_by_this_thread();
    }

    static bool is_in_write(const Store& store) {
        return store.lock_.is_held_by_this_thread() ||
               (store.sharing_ && store.sharing_->write_lock().is_held_by_this_thread());
    }

    void pass_to_this_thread() {
        if (store_.lock_.is_held_by_this_thread()) return;
        if (store_.sharing_) turn_ = store_.sharing_->write_lock().lend_to_this_thread();
        store_.lock_.writer_ = std::this_thread::get_id();
    }

private:
    Store& store_;
    std::shared_ptr<const void> turn_;
};

}  // namespace larder::persistence
