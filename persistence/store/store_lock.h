#pragma once

#include <pthread.h>

#include <atomic>
#include <cassert>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "larder/error.h"
#include "persistence/system/deadline.h"
#include "persistence/system/thread_annotations.h"

namespace larder::persistence {

inline Error database_closed() { return {ErrorCode::closed, "the database is closed"}; }

// A change to memory has been cut off halfway. That write fails with ErrorCode::limit, and later
// calls with ErrorCode::closed.
inline Error out_of_memory(ErrorCode code = ErrorCode::closed) {
    return {code, "memory ran out, and a write was not stored; reopen the store to go on"};
}

// Many readers or one writer, taking turns, so that neither side starves. Writers queue on a mutex
// of their own; so at most one waits on the readers, and goes ahead of any that come after it.
//
// It also holds the reason why the store can no longer be used, once there is one.
class CAPABILITY StoreLock {
public:
    enum class State : std::uint8_t { usable, closed, out_of_memory };

    StoreLock() = default;
    ~StoreLock() { ::pthread_rwlock_destroy(&data_); }
    StoreLock(const StoreLock&) = delete;
    StoreLock& operator=(const StoreLock&) = delete;

    void lock_shared() ACQUIRE_SHARED() {
        check_not_held();
        ::pthread_rwlock_rdlock(&data_);
    }
    void unlock_shared() RELEASE_SHARED() { ::pthread_rwlock_unlock(&data_); }

    void lock() ACQUIRE() {
        shut_out_writers();
        shut_out_readers();
    }

    bool try_lock() TRY_ACQUIRE(true) {
        std::unique_lock writers(writers_, std::try_to_lock);
        if (!writers || ::pthread_rwlock_trywrlock(&data_) != 0) return false;
        writers.release();
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
        return true;
    }

    void unlock() RELEASE() {
        writer_.store({}, std::memory_order_relaxed);
        ::pthread_rwlock_unlock(&data_);
        writers_.unlock();
    }

    // Clang cannot follow a lock through a virtual call, or into another object's reference to it.
    // These tell it what the caller holds.
    void assume_held() const ASSUME_HELD() { assert(is_held_by_this_thread()); }
    void assume_held_shared() const ASSUME_HELD_SHARED() {}

    // Whether a writer holds the lock, or is waiting for the readers to leave.
    bool has_writer() const { return writer_.load(std::memory_order_relaxed) != std::thread::id(); }

    // Throws where the caller would otherwise wait for itself.
    void check_not_held() const {
        if (!is_held_by_this_thread()) return;
        throw Error(ErrorCode::bad_argument,
                    "inside a transaction, use the Transaction and not the Database");
    }

    // Changing the state needs the lock held, in either way. So does a check whose answer is to
    // stay true.
    void mark_unusable(State reason) noexcept { state_ = reason; }
    bool is_usable() const { return state_ == State::usable; }
    void check_usable() const {
        if (is_usable()) return;
        throw state_ == State::closed ? database_closed() : out_of_memory();
    }

private:
    friend class UpgradableLock;

    bool is_held_by_this_thread() const {
        return writer_.load(std::memory_order_relaxed) == std::this_thread::get_id();
    }

    void shut_out_writers() {
        check_not_held();
        if (!writers_.try_lock()) spin_then_wait();
    }

    void shut_out_readers() {
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
        ::pthread_rwlock_wrlock(&data_);
    }

    // Most writers are done in less time than it takes to fall asleep and be woken.
    void spin_then_wait() {
        constexpr std::chrono::microseconds kLongestSpin(10);
        for (const Deadline end(kLongestSpin); !end.has_passed();) {
            if (!has_writer() && writers_.try_lock()) return;
        }
        writers_.lock();
    }

    std::mutex writers_;
    pthread_rwlock_t data_ = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    std::atomic<std::thread::id> writer_{};
    std::atomic<State> state_ = State::usable;
};

// Shuts writers out until the end of the scope, or until unlock().
class SCOPED_CAPABILITY ReadLock {
public:
    explicit ReadLock(StoreLock& lock) ACQUIRE_SHARED(lock) : lock_(lock) {}
    ~ReadLock() RELEASE() {}  // NOLINT: Clang ignores the annotation on a defaulted function.
    ReadLock(const ReadLock&) = delete;
    ReadLock& operator=(const ReadLock&) = delete;

    void unlock() RELEASE() { lock_.unlock(); }

private:
    std::shared_lock<StoreLock> lock_;
};

// Shuts everyone out until the end of the scope, or until unlock().
class SCOPED_CAPABILITY WriteLock {
public:
    explicit WriteLock(StoreLock& lock) ACQUIRE(lock) : lock_(lock) {}
    // For a lock that the caller has just taken.
    WriteLock(StoreLock& lock, std::adopt_lock_t adopt) REQUIRES(lock) : lock_(lock, adopt) {}
    ~WriteLock() RELEASE() {}  // NOLINT: Clang ignores the annotation on a defaulted function.
    WriteLock(const WriteLock&) = delete;
    WriteLock& operator=(const WriteLock&) = delete;

    void unlock() RELEASE() { lock_.unlock(); }
    // Leaves it locked for good.
    void abandon() { lock_.release(); }

private:
    std::unique_lock<StoreLock> lock_;
};

// A WriteLock in two steps. It shuts writers out at once, and readers only at upgrade().
class SCOPED_CAPABILITY UpgradableLock {
public:
    explicit UpgradableLock(StoreLock& lock) ACQUIRE_SHARED(lock) : lock_(lock) {
        lock_.shut_out_writers();
    }
    ~UpgradableLock() RELEASE() { is_upgraded_ ? lock_.unlock() : lock_.writers_.unlock(); }
    UpgradableLock(const UpgradableLock&) = delete;
    UpgradableLock& operator=(const UpgradableLock&) = delete;

    void upgrade() RELEASE() ACQUIRE() {
        lock_.shut_out_readers();
        is_upgraded_ = true;
    }

private:
    StoreLock& lock_;
    bool is_upgraded_ = false;
};

}  // namespace larder::persistence
