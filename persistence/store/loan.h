#pragma once

#include <vector>

#include "persistence/store/store.h"

namespace larder::persistence {

// Made within Store::write(), by a thread that only holds the locks while others run the commands.
// Each of those then counts as a holder, so a call of its own that would wait for ever throws.
class Loan {
public:
    explicit Loan(Store& store) : store_(store) { ++store_.loan_count_; }
    ~Loan() { ++store_.loan_count_; }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;

    void extend_to_this_thread() {
        if (store_.lock_.is_held_by_this_thread()) return;
        if (store_.sharing_) tokens_.push_back(store_.sharing_->write_lock().lend_to_this_thread());
        tokens_.push_back(store_.lock_.lend_to_this_thread());
    }

private:
    Store& store_;
    std::vector<BorrowedLocks::Token> tokens_;
};

}  // namespace larder::persistence
