// The standard mutex and its helpers, annotated so that Clang can check their use.
// docs/architecture.md gives the order in which locks are taken.
#pragma once

#include <condition_variable>
#include <mutex>

#include "persistence/system/thread_annotations.h"

namespace larder::persistence {

class CAPABILITY Mutex {
public:
    void lock() ACQUIRE() { mutex_.lock(); }
    bool try_lock() TRY_ACQUIRE(true) { return mutex_.try_lock(); }
    void unlock() RELEASE() { mutex_.unlock(); }

    // Clang cannot follow a lock into a lambda. This tells it that the lambda's caller holds it.
    void assume_held() const ASSUME_HELD() {}

private:
    friend class ConditionVariable;

    std::mutex mutex_;
};

// Holds a mutex until the end of the scope, or until unlock().
class SCOPED_CAPABILITY MutexLock {
public:
    explicit MutexLock(Mutex& mutex) ACQUIRE(mutex) : lock_(mutex) {}
    // For a mutex that try_lock() has just taken.
    MutexLock(Mutex& mutex, std::adopt_lock_t adopt) REQUIRES(mutex) : lock_(mutex, adopt) {}
    ~MutexLock() RELEASE() {}  // NOLINT: Clang ignores the annotation on a defaulted function.
    MutexLock(const MutexLock&) = delete;
    MutexLock& operator=(const MutexLock&) = delete;

    void lock() ACQUIRE() { lock_.lock(); }
    void unlock() RELEASE() { lock_.unlock(); }

private:
    std::unique_lock<Mutex> lock_;
};

class ConditionVariable {
public:
    // It may wake for no reason, so call it in a loop.
    void wait(Mutex& mutex) REQUIRES(mutex) {
        std::unique_lock held(mutex.mutex_, std::adopt_lock);
        variable_.wait(held);
        held.release();
    }

    void notify_one() { variable_.notify_one(); }
    void notify_all() { variable_.notify_all(); }

private:
    std::condition_variable variable_;
};

}  // namespace larder::persistence
