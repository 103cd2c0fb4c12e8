#pragma once

#include <atomic>
#include <cassert>
#include <cstdint>
#include <mutex>
#include <thread>
#include <utility>

#include "format/base/function_ref.h"
#include "larder/error.h"
#include "persistence/store/reader_gate.h"
#include "persistence/system/borrowed_locks.h"
#include "persistence/system/fair_mutex.h"
#include "persistence/system/thread_annotations.h"

namespace larder::persistence {

inline Error database_closed() { return {ErrorCode::closed, "the database is closed"}; }

// A change to memory has been cut off halfway. That write fails with ErrorCode::limit, and later
// calls with ErrorCode::closed.
inline Error out_of_memory(ErrorCode code = ErrorCode::closed) {
    return {code, "memory ran out, and a write was not stored; reopen the store to go on"};
}

// Many readers or one writer, and neither side starves. Writers queue on a mutex of their own. The
// one that has it shuts readers out only while it changes memory. While it writes the log, those
// who read nothing that it has changed may go on.
//
// It also holds the reason why the store can no longer be used, once there is one.
class CAPABILITY StoreLock {
public:
    enum class State : std::uint8_t { usable, closed, out_of_memory, half_loaded };
    // Among the writers who wait.
    enum class Place : std::uint8_t { in_line, next };

    void lock() ACQUIRE() {
        lock([](bool) {});
    }

    // `prepare` runs once the writers are shut out, and before any readers are. It is told whether
    // writers have lately kept any waiting.
    template <typename Work>
    void lock(Work prepare) ACQUIRE() {
        shut_out_writers();
        prepare(gate_.has_held_up_readers());
        gate_.close();
    }

    bool try_lock() TRY_ACQUIRE(true) {
        std::unique_lock writers(writers_, std::try_to_lock);
        if (!writers || !gate_.try_close()) return false;
        writers.release();
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
        return true;
    }

    void unlock() RELEASE() {
        gate_.reopen(Position::open);
        let_in_writers();
    }

    // Clang cannot follow a lock through a virtual call, or into another object's reference to it.
    // These tell it what the caller holds.
    void assume_held() const ASSUME_HELD() { assert(is_held_by_this_thread()); }
    void assume_held_shared() const ASSUME_HELD_SHARED() {}

    bool is_held_by_this_thread() const {
        return writer_.load(std::memory_order_relaxed) == std::this_thread::get_id() ||
               BorrowedLocks::has(id());
    }
    // While the result lives, the calling thread counts as a holder too.
    BorrowedLocks::Token lend_to_this_thread() const { return BorrowedLocks::add(id()); }
    bool has_waiting_writer() const { return writers_.has_waiters(); }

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
        if (!is_usable()) throw_unusable();
    }

private:
    friend class ReadLock;
    friend class WriteLock;
    friend class UpgradableLock;
    using Position = ReaderGate::Position;

    BorrowedLocks::Id id() const { return reinterpret_cast<BorrowedLocks::Id>(this); }

    void shut_out_writers(Place place = Place::in_line) {
        check_not_held();
        place == Place::next ? writers_.lock_next() : writers_.lock();
        writer_.store(std::this_thread::get_id(), std::memory_order_relaxed);
    }

    void let_in_writers() {
        writer_.store({}, std::memory_order_relaxed);
        writers_.unlock();
    }

    [[noreturn]] void throw_unusable() const;
    // For a reader that has entered, and did not find the gate open.
    void admit(ReaderGate::Slot& slot, Position found, FunctionRef<bool()> is_unaffected);

    ReaderGate gate_;
    std::atomic<State> state_ = State::usable;
    alignas(ReaderGate::kCacheDistance) FairMutex writers_;
    std::atomic<std::thread::id> writer_{};
};

// Keeps the data from changing until the end of the scope, or until unlock().
class SCOPED_CAPABILITY ReadLock {
public:
    // It begins between two writes.
    explicit ReadLock(StoreLock& lock) ACQUIRE_SHARED(lock)
        : ReadLock(lock, [] { return false; }) {}

    // It may also begin while a write is being logged, if `is_unaffected` then agrees. The caller
    // must read only keys that this write has left alone, and nothing else of the engine's.
    template <typename Condition>
    ReadLock(StoreLock& lock, Condition is_unaffected) ACQUIRE_SHARED(lock)
        : gate_(lock.gate_), slot_(&gate_.own_slot()) {
        const ReaderGate::Position found = gate_.enter(*slot_);
        if (found != ReaderGate::Position::open) lock.admit(*slot_, found, is_unaffected);
    }

    ~ReadLock() RELEASE() {
        if (slot_ != nullptr) gate_.leave(*slot_);
    }
    ReadLock(const ReadLock&) = delete;
    ReadLock& operator=(const ReadLock&) = delete;

    void unlock() RELEASE() { gate_.leave(*std::exchange(slot_, nullptr)); }

private:
    ReaderGate& gate_;
    ReaderGate::Slot* slot_;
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

    // Lets in the readers of other keys. Nothing that they can reach may change until
    // shut_out_readers().
    void let_in_some_readers() { lock_.mutex()->gate_.reopen(ReaderGate::Position::ajar); }
    void shut_out_readers() { lock_.mutex()->gate_.close(); }

    void unlock() RELEASE() { lock_.unlock(); }
    // Leaves it locked for good.
    void abandon() { lock_.release(); }

private:
    std::unique_lock<StoreLock> lock_;
};

// A WriteLock in two steps. It shuts writers out at once, and readers only at upgrade().
class SCOPED_CAPABILITY UpgradableLock {
public:
    explicit UpgradableLock(StoreLock& lock, StoreLock::Place place = StoreLock::Place::in_line)
        ACQUIRE_SHARED(lock)
        : lock_(lock) {
        lock_.shut_out_writers(place);
    }
    ~UpgradableLock() RELEASE() { lock_.unlock(); }
    UpgradableLock(const UpgradableLock&) = delete;
    UpgradableLock& operator=(const UpgradableLock&) = delete;

    void upgrade() RELEASE() ACQUIRE() { lock_.gate_.close(); }

private:
    StoreLock& lock_;
};

}  // namespace larder::persistence
