#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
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
    void set_listener(Listener listener) {
        const std::lock_guard lock(mutex_);
        listener_ = listener ? std::make_shared<Listener>(std::move(listener)) : nullptr;
    }

    // Call with the store's lock held, so that commits keep their order.
    void add(std::uint64_t seq, std::vector<engine::Event> events) {
        if (events.empty()) return;
        const std::lock_guard lock(mutex_);
        commits_.push_back({seq, std::move(events)});
        has_events_ = true;
    }

    // If another thread is delivering, or the listener itself has called, that loop takes these
    // too. But once the listener has fallen far behind, the caller waits and then takes over.
    void deliver_through(std::uint64_t seq) {
        if (has_events_) deliver(seq);
    }

private:
    struct Commit {
        std::uint64_t seq;
        std::vector<engine::Event> events;
    };

    void deliver(std::uint64_t seq);

    std::mutex mutex_;
    std::shared_ptr<Listener> listener_;
    std::deque<Commit> commits_;
    std::uint64_t safe_seq_ = 0;
    std::thread::id deliverer_;
    std::condition_variable deliverer_left_;
    std::size_t relief_count_ = 0;
    std::atomic<bool> has_events_ = false;
};

}  // namespace larder::persistence
