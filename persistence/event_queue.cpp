#include "persistence/event_queue.h"

namespace larder::persistence {

void EventQueue::deliver(std::uint64_t seq) {
    std::unique_lock lock(mutex_);
    safe_seq_ = std::max(safe_seq_, seq);
    if (deliverer_ != std::thread::id()) {
        constexpr std::size_t kMostBehind = 4096;
        if (deliverer_ == std::this_thread::get_id() || commits_.size() < kMostBehind) return;
        ++relief_count_;
        deliverer_left_.wait(lock, [this] { return deliverer_ == std::thread::id(); });
        --relief_count_;
    }
    deliverer_ = std::this_thread::get_id();
    // It does its share of what is there now, and more only if nobody is waiting to take over.
    for (std::size_t share = commits_.size(), done = 0;
         !commits_.empty() && commits_.front().seq <= safe_seq_ &&
         (done < share || relief_count_ == 0);
         ++done) {
        const std::vector<engine::Event> events = std::move(commits_.front().events);
        commits_.pop_front();
        const std::shared_ptr<Listener> listener = listener_;
        lock.unlock();
        for (const engine::Event& event : events) {
            try {
                if (listener) (*listener)({event.name, event.db, event.key});
            } catch (...) {
                // The commit stands, so its caller must not be told that it failed.
            }
        }
        lock.lock();
    }
    has_events_ = !commits_.empty();
    deliverer_ = {};
    deliverer_left_.notify_one();
}

}  // namespace larder::persistence
