#include "persistence/sharing/robust_lock.h"

#include <mutex>
#include <utility>

#include "larder/error.h"
#include "persistence/system/spin.h"

namespace larder::persistence {
namespace {

// After this long, a waiter asks to be next. A free lock is kept for that waiter just as long.
constexpr std::chrono::microseconds kLockPatience(1000);
// Until then it sleeps only this long, and the holder is spared the call that would wake it.
constexpr std::chrono::microseconds kNap(100);
// A holder that dies wakes nobody.
constexpr std::chrono::microseconds kLongestLockSleep(20'000);

}  // namespace

void RobustLock::lock(FunctionRef<void()> between_sleeps) {
    check_not_held_by_this_thread();
    std::unique_lock own_threads(threads_);
    if (!has_left_ && !try_to_take(0)) wait_to_take(between_sleeps);
    own_threads.release();
    note_held_by_this_thread();
}

bool RobustLock::try_lock() {
    std::unique_lock own_threads(threads_, std::try_to_lock);
    if (!own_threads || (!has_left_ && !try_to_take(0))) return false;
    own_threads.release();
    note_held_by_this_thread();
    return true;
}

void RobustLock::unlock() noexcept {
    innermost = outer_;
    // The child of a fork inside a transaction has no share in it.
    if (fork_guard_.is_inherited()) return;
    if (!has_left_) release();
    threads_.unlock();
}

// In this order, so that the last of those who close at once finds itself alone.
void RobustLock::leave() noexcept {
    std::unique_lock own_threads(threads_, std::defer_lock);
    if (innermost != this) own_threads.lock();
    if (std::exchange(has_left_, true)) return;
    membership_.leave();
    release();
}

bool RobustLock::try_to_take(std::uint32_t flags) {
    if (words_.holder != 0) return false;
    if (const MemberId next = words_.next; next != 0 && next != id_) return false;
    std::uint32_t free = 0;
    if (!words_.holder.compare_exchange_strong(free, 2 * id_ + flags)) return false;
    if (words_.next == id_) words_.next = 0;
    return true;
}

// Whoever takes over has to replay the holder's commits before it can make its own. So a holder
// that comes straight back is left to it, until the waiter's patience is at an end.
void RobustLock::wait_to_take(FunctionRef<void()> between_sleeps) {
    for (const Deadline patience(kLockPatience); !patience.has_passed();) {
        if (spin_until([this] { return stays_free() && try_to_take(0); })) return;
        membership_.nap(kNap);
        between_sleeps();
    }
    // Others may be asleep behind it.
    while (!spin_until([this] { return try_to_take(kHasSleepers); })) {
        std::uint32_t seen = words_.holder;
        if (seen == 0) {
            pass_over_absent_waiter();
            continue;
        }
        if (take_from_the_dead(seen)) return;
        MemberId nobody = 0;
        words_.next.compare_exchange_strong(nobody, id_);
        if (words_.holder.compare_exchange_strong(seen, seen | kHasSleepers))
            membership_.sleep(words_.holder, seen | kHasSleepers, kLongestLockSleep);
        if (words_.next != id_) between_sleeps();
    }
}

bool RobustLock::stays_free() const {
    constexpr int kLooks = 20;
    for (int look = 0; look < kLooks; ++look, pause_processor()) {
        if (words_.holder != 0) return false;
    }
    return true;
}

// The one that is next may have died or been stopped.
void RobustLock::pass_over_absent_waiter() {
    MemberId next = words_.next;
    if (next == 0 || next == id_) return;
    for (const Deadline end(kLockPatience); !end.has_passed();) {
        membership_.sleep(words_.holder, 0, kNap);
        if (words_.holder != 0 || words_.next != next) return;
    }
    words_.next.compare_exchange_strong(next, 0);
}

bool RobustLock::take_from_the_dead(std::uint32_t seen) {
    if (membership_.is_alive(seen / 2) ||
        !words_.holder.compare_exchange_strong(seen, 2 * id_ + kHasSleepers)) {
        return false;
    }
    words_.was_abandoned = true;
    words_.next = 0;
    return true;
}

// After leave(), another may have taken it for dead.
void RobustLock::release() noexcept {
    std::uint32_t seen = 2 * id_;
    while (!words_.holder.compare_exchange_weak(seen, 0)) {
        if (seen / 2 != id_) return;
    }
    if ((seen & kHasSleepers) == 0) return;
    using enum Membership::Sleepers;
    membership_.wake(words_.holder, words_.next != 0 ? all : one);
}

void RobustLock::note_held_by_this_thread() {
    outer_ = std::exchange(innermost, this);
    // Only the holder changes it.
    words_.times_taken.store(words_.times_taken.load(std::memory_order_relaxed) + 1,
                             std::memory_order_relaxed);
}

bool RobustLock::is_this_thread(MemberId holder) {
    for (const RobustLock* held = innermost; held != nullptr; held = held->outer_) {
        if (held->id_ == holder && !held->fork_guard_.is_inherited()) return true;
    }
    return BorrowedLocks::has(2 * holder + 1);
}

bool RobustLock::is_held_by_this_thread() const {
    return (innermost != nullptr || BorrowedLocks::may_have_any()) &&
           is_this_thread(words_.holder / 2);
}

void RobustLock::check_not_held_by_this_thread() const {
    if (!is_held_by_this_thread()) return;
    throw Error(ErrorCode::bad_argument,
                "inside a transaction, use the Transaction and not any Database of that store");
}

bool RobustLock::is_held_by_another() const {
    const MemberId holder = words_.holder / 2;
    return holder != 0 && holder != id_ && !is_this_thread(holder);
}

}  // namespace larder::persistence
