#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <mutex>

namespace larder::persistence {

// A mutex that starves nobody. A running thread may take it ahead of one that sleeps, since handing
// it over leaves it idle for as long as the sleeper takes to wake. But once the first in line has
// waited for a millisecond, it comes next.
class FairMutex {
public:
    void lock() {
        if (!try_lock()) wait(std::chrono::milliseconds(1));
    }

    // Comes next without that wait. It is for a thread that has just left the others alone for a
    // while. Waiting behind a busy one would cost that one a system call at each unlock().
    void lock_next() {
        if (!try_lock()) wait(std::chrono::milliseconds(0));
    }

    bool try_lock() {
        // Looking first spares the holder's cache.
        if (is_held_.load(std::memory_order_relaxed) || is_reserved_ || !mutex_.try_lock())
            return false;
        is_held_.store(true, std::memory_order_relaxed);
        return true;
    }

    void unlock() {
        is_held_.store(false, std::memory_order_relaxed);
        mutex_.unlock();
    }

    bool has_waiters() const { return waiter_count_ > 0; }

private:
    void wait(std::chrono::milliseconds patience);

    std::timed_mutex mutex_;
    std::atomic<bool> is_held_ = false;
    std::atomic<bool> is_reserved_ = false;
    std::atomic<std::size_t> waiter_count_ = 0;
    std::mutex line_;  // Held by the first in line.
};

}  // namespace larder::persistence
