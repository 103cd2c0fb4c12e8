#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <string>
#include <thread>
#include <utility>

#include "format/base/bytes.h"
#include "format/base/signal_mask.h"
#include "larder/database.h"
#include "persistence/system/fork_guard.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// Holds events until their commits are safe, then hands them to the listener in order, one at a
// time, with no lock held.
class EventQueue {
public:
    struct Commit {
        std::uint64_t seq;
        std::string events;  // For format::read_event().
    };
    // One commit's events or none, with the memory that they will need in the queue.
    using Pending = std::list<Commit>;

    Pending prepare(Bytes events) const {
        Pending pending;
        if (has_listener_ && !events.empty()) pending.push_back({0, std::string(events)});
        return pending;
    }

    // Returns the one before. Its destructor is the user's code, so let it run with no lock held.
    [[nodiscard]] std::shared_ptr<Listener> exchange_listener(std::shared_ptr<Listener> listener) {
        const MutexLock lock(mutex_);
        listeners_mask_ = SignalMask::current();
        has_listener_ = listener != nullptr;
        return std::exchange(listener_, std::move(listener));
    }

    bool has_listener() const { return has_listener_; }
    bool has_events() const { return has_events_; }

    // Call with the store's lock held, so that commits keep their order.
    void add(std::uint64_t seq, Pending pending) noexcept {
        if (pending.empty()) return;
        pending.front().seq = seq;
        const MutexLock lock(mutex_);
        bytes_ += cost_of(pending.front());
        commits_.splice(commits_.end(), pending);
        has_events_ = true;
    }

    // The same for another process's commit. A slow listener cannot hold that process back, so once
    // it is far behind, it misses events.
    void add_others(std::uint64_t seq, Bytes events);
    // Tells the listener that it will not hear all events up to that commit.
    void add_gap(std::uint64_t seq);

    // If another thread is delivering, or the listener itself has called, that loop takes these
    // too. But once the listener has fallen far behind, the caller waits and then takes over.
    void deliver_through(std::uint64_t seq) {
        if (has_events_) deliver(seq);
    }

    // While one lives, the calling thread is known as one of the store's own, which block the
    // host's signals. A listener there gets the mask of the thread that set it, since a program
    // that it starts would otherwise be deaf to signals too.
    class OwnThread {
    public:
        OwnThread() : was_own_(std::exchange(is_own_thread, true)) {}
        ~OwnThread() { is_own_thread = was_own_; }
        OwnThread(const OwnThread&) = delete;
        OwnThread& operator=(const OwnThread&) = delete;

    private:
        bool was_own_;
    };

private:
    static std::size_t cost_of(const Commit& commit) {
        return commit.events.size() + 2 * sizeof commit;
    }

    void deliver(std::uint64_t seq);
    void call(const Listener& listener, const sigset_t& mask, Bytes events) const;

    static inline thread_local bool is_own_thread = false;

    ForkGuard fork_guard_;
    Mutex mutex_;
    std::shared_ptr<Listener> listener_ GUARDED_BY(mutex_);
    sigset_t listeners_mask_ GUARDED_BY(mutex_){};
    std::list<Commit> commits_ GUARDED_BY(mutex_);
    std::uint64_t safe_seq_ GUARDED_BY(mutex_) = 0;
    std::thread::id deliverer_ GUARDED_BY(mutex_);
    ConditionVariable deliverer_left_;
    std::size_t relief_count_ GUARDED_BY(mutex_) = 0;  // Threads that wait to take over.
    std::atomic<std::size_t> bytes_ = 0;
    std::atomic<bool> has_listener_ = false;
    std::atomic<bool> has_events_ = false;
};

}  // namespace larder::persistence
