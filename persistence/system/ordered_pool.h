#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <thread>
#include <vector>

#include "persistence/system/mutex.h"

namespace larder::persistence {

// Runs jobs on the spare cores, and hands them back in the order in which they came. One thread
// at a time owns the pool. It keeps each job's data in an array of slot_count() slots, and works on
// jobs itself rather than wait.
class OrderedPool {
public:
    // Work that nobody waits for should leave the other cores to those who do.
    enum class Cores : std::uint8_t { one, all };

    static std::size_t slot_count(Cores cores);

    OrderedPool(Cores cores, std::function<void(std::size_t slot)> work);
    ~OrderedPool();
    OrderedPool(const OrderedPool&) = delete;
    OrderedPool& operator=(const OrderedPool&) = delete;

    bool empty() const { return taken_ == submitted_; }
    // Out of slots, or holding enough bytes.
    bool full() const;

    // Fill this slot, then submit it. The pool must not be full.
    std::size_t next_slot() const { return submitted_ % slot_count_; }
    void submit(std::size_t bytes);

    // Waits for the oldest job, and throws what it threw. Its slot is the caller's until the next
    // submit().
    std::size_t take_oldest();

private:
    struct Job {
        std::size_t bytes = 0;
        bool is_done = false;
        std::exception_ptr failure{};
    };

    void serve();
    void run_next() REQUIRES(mutex_);

    std::function<void(std::size_t)> work_;
    std::size_t worker_count_;
    std::size_t slot_count_;

    // Only the owner uses these three.
    std::size_t submitted_ = 0;
    std::size_t taken_ = 0;
    std::size_t bytes_held_ = 0;

    Mutex mutex_;
    std::vector<Job> jobs_ GUARDED_BY(mutex_);
    std::size_t started_ GUARDED_BY(mutex_) = 0;
    std::size_t unstarted_ GUARDED_BY(mutex_) = 0;
    bool is_stopping_ GUARDED_BY(mutex_) = false;
    ConditionVariable has_job_;
    ConditionVariable job_done_;
    std::vector<std::jthread> workers_;
};

}  // namespace larder::persistence
