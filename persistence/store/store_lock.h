#pragma once

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <thread>

#include "larder/error.h"
#include "persistence/system/deadline.h"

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
class StoreLock {
public:
    enum class Retirement : std::uint8_t { none, closed, out_of_memory };

    StoreLock() = default;
    ~StoreLock() { ::pthread_rwlock_destroy(&data_); }
    StoreLock(const StoreLock&) = delete;
    StoreLock& operator=(const StoreLock&) = delete;

    void lock_shared() {
        check_not_held();
        ::pthread_rwlock_rdlock(&data_);
    }
    void unlock_shared() { ::pthread_rwlock_unlock(&data_); }

    void lock() { shut_out_readers(shut_out_writers()); }

    bool try_lock() {
        std::unique_lock writers(writers_, std::try_to_lock);
        if (!writers || ::pthread_rwlock_trywrlock(&data_) != 0) return false;
        writers.release();
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
        return true;
    }

    void unlock() {
        writer_.store({}, std::memory_order_relaxed);
        ::pthread_rwlock_unlock(&data_);
        writers_.unlock();
    }

    // lock() in two steps, with readers going on in between.
    std::unique_lock<std::mutex> shut_out_writers() {
        check_not_held();
        std::unique_lock writers(writers_, std::try_to_lock);
        if (!writers) spin_then_wait(writers);
        return writers;
    }
    void shut_out_readers(std::unique_lock<std::mutex> writers) {
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
        ::pthread_rwlock_wrlock(&data_);
        writers.release();
    }

    // Whether one holds the lock, or is waiting for the readers to leave.
    bool has_writer() const { return writer_.load(std::memory_order_relaxed) != std::thread::id(); }

    // Throws where the caller would otherwise wait for itself.
    void check_not_held() const {
        if (writer_.load(std::memory_order_relaxed) != std::this_thread::get_id()) return;
        throw Error(ErrorCode::bad_argument,
                    "inside a transaction, use the Transaction and not the Database");
    }

    // Retiring needs the lock held, in either way, and so does a check whose answer is to stay
    // true.
    void retire(Retirement reason) noexcept { retirement_ = reason; }
    bool is_retired() const { return retirement_ != Retirement::none; }
    void check_usable() const {
        if (!is_retired()) return;
        throw retirement_ == Retirement::closed ? database_closed() : out_of_memory();
    }

private:
    // Most writers are done in less time than it takes to fall asleep and be woken.
    void spin_then_wait(std::unique_lock<std::mutex>& writers) const {
        constexpr std::chrono::microseconds kLongestSpin(10);
        for (const Deadline end(kLongestSpin); !end.has_passed();) {
            if (!has_writer() && writers.try_lock()) return;
        }
        writers.lock();
    }

    std::mutex writers_;
    pthread_rwlock_t data_ = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    std::atomic<std::thread::id> writer_{};
    std::atomic<Retirement> retirement_ = Retirement::none;
};

}  // namespace larder::persistence
