#include "persistence/event_queue.h"

namespace larder::persistence {

void EventQueue::deliver(std::uint64_t seq) {
    std::unique_lock lock(mutex_);
    safe_seq_ = std::max(safe_seq_, seq);
    if (std::exchange(is_delivering_, true)) return;
    while (!commits_.empty() && commits_.front().seq <= safe_seq_) {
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
    is_delivering_ = false;
}

}  // namespace larder::persistence
