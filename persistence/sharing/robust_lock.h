#pragma once

#include <atomic>

#include "format/base/function_ref.h"
#include "persistence/system/borrowed_locks.h"
#include "persistence/system/fair_mutex.h"
#include "persistence/system/fork_guard.h"
#include "persistence/system/membership.h"

namespace larder::persistence {

// A mutex for the threads of all members, which a waiter takes over if its holder has died. It is
// fair in the way that FairMutex is. A waiter that dies or is stopped holds nobody up.
class RobustLock {
public:
    // In shared memory, starting as zeros.
    struct Words {
        SharedWord holder;  // Twice its id, plus kHasSleepers.
        SharedWord next;    // A member that has waited for long.
        // A holder has died. It is for the later ones to put things in order, and then clear this.
        std::atomic<bool> was_abandoned;
        std::atomic<std::uint32_t> times_taken;
    };

    RobustLock(Membership& membership, Words& words) : membership_(membership), words_(words) {}

    // `between_sleeps` lets a waiter do something useful. Throws if this thread holds the lock,
    // even through another member.
    void lock(FunctionRef<void()> between_sleeps);
    void lock() {
        lock([] {});
    }
    bool try_lock();
    void unlock() noexcept;

    // While the result lives, the calling thread counts as a holder too.
    BorrowedLocks::Token lend_to_this_thread() const { return BorrowedLocks::add(2 * id_ + 1); }
    // Even through another member. The second throws as lock() does.
    bool is_held_by_this_thread() const;
    void check_not_held_by_this_thread() const;
    // By another member, and not for this thread.
    bool is_held_by_another() const;
    bool is_holder_alive() const { return membership_.is_alive(words_.holder / 2); }

    // Leaves the members. From then on, it is a lock for this one's threads alone.
    void leave() noexcept;

private:
    static constexpr std::uint32_t kHasSleepers = 1;

    bool try_to_take(std::uint32_t flags);
    void wait_to_take(FunctionRef<void()> between_sleeps);
    bool stays_free() const;
    void pass_over_absent_waiter();
    bool take_from_the_dead(std::uint32_t seen);
    void release() noexcept;
    void note_held_by_this_thread();
    static bool is_this_thread(MemberId holder);

    // The locks that this thread holds, linked through `outer_`.
    static inline thread_local const RobustLock* innermost = nullptr;

    Membership& membership_;
    Words& words_;
    const MemberId id_ = membership_.id();
    ForkGuard fork_guard_;
    FairMutex threads_;  // Only the thread that holds it competes with the other members.
    const RobustLock* outer_ = nullptr;
    bool has_left_ = false;
};

}  // namespace larder::persistence
