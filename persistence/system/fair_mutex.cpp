#include "persistence/system/fair_mutex.h"

#include "persistence/system/spin.h"

namespace larder::persistence {

void FairMutex::wait(std::chrono::milliseconds patience) {
    ++waiter_count_;
    if (!spin_until([this] { return try_lock(); })) {
        const std::lock_guard first_in_line(line_);
        // ThreadSanitizer does not follow a wait by the steady clock.
        if (patience.count() == 0 ||
            !mutex_.try_lock_until(std::chrono::system_clock::now() + patience)) {
            is_reserved_ = true;
            mutex_.lock();
            is_reserved_ = false;
        }
        is_held_.store(true, std::memory_order_relaxed);
    }
    --waiter_count_;
}

}  // namespace larder::persistence
