#pragma once

#include <atomic>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/write_barrier.h"
#include "larder/database.h"

namespace larder::persistence {

// Holds events until their commits are safe, then hands them to the listener in order, one at a
// time, with no lock held.
class EventQueue {
public:
    struct Commit {
        std::uint64_t seq;
        std::vector<engine::Event> events;
    };
    // One commit's events or none, with the memory that they will need in the queue.
    using Pending = std::list<Commit>;

    static Pending prepare(std::vector<engine::Event> events) {
        Pending pending;
        if (!events.empty()) pending.push_back({0, std::move(events)});
        return pending;
    }

    void set_listener(Listener listener) {
        const std::lock_guard lock(mutex_);
        listener_ = listener ? std::make_shared<Listener>(std::move(listener)) : nullptr;
    }

    // Call with the store's lock held, so that commits keep their order.
    void add(std::uint64_t seq, Pending pending) noexcept {
        if (pending.empty()) return;
        pending.front().seq = seq;
        const std::lock_guard lock(mutex_);
        commits_.splice(commits_.end(), pending);
        has_events_ = true;
    }

    // If another thread is delivering, or the listener itself has called, that loop takes these
    // too. But once the listener has fallen far behind, the caller waits and then takes over.
    void deliver_through(std::uint64_t seq) {
        if (has_events_) deliver(seq);
    }

private:
    void deliver(std::uint64_t seq);

    std::mutex mutex_;
    std::shared_ptr<Listener> listener_;
    std::list<Commit> commits_;
    std::uint64_t safe_seq_ = 0;
    std::thread::id deliverer_;
    std::condition_variable deliverer_left_;
    std::size_t relief_count_ = 0;
    std::atomic<bool> has_events_ = false;
};

}  // namespace larder::persistence
