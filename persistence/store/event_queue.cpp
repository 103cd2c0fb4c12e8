#include "persistence/store/event_queue.h"

#include "format/files/log_record.h"

namespace larder::persistence {

void EventQueue::add_others(std::uint64_t seq, Bytes events) {
    constexpr std::size_t kMostBytes = 64 << 20;
    if (events.empty()) return;
    if (bytes_ <= kMostBytes) return add(seq, prepare(events));
    add_gap(seq);
}

void EventQueue::add_gap(std::uint64_t seq) {
    std::string event;
    format::append_event(event, {"missed", 0, ""});
    MutexLock lock(mutex_);
    // One that the listener has yet to hear of covers this too.
    if (!has_listener_ || (!commits_.empty() && commits_.back().events == event)) return;
    lock.unlock();
    add(seq, prepare(event));
}

void EventQueue::deliver(std::uint64_t seq) {
    MutexLock lock(mutex_);
    safe_seq_ = std::max(safe_seq_, seq);
    if (deliverer_ != std::thread::id()) {
        constexpr std::size_t kMostBehind = 4096;
        if (deliverer_ == std::this_thread::get_id() || commits_.size() < kMostBehind) return;
        ++relief_count_;
        while (deliverer_ != std::thread::id()) deliverer_left_.wait(mutex_);
        --relief_count_;
    }
    deliverer_ = std::this_thread::get_id();
    // It does its share of what is there now, and more only if nobody is waiting to take over.
    for (std::size_t share = commits_.size(), done = 0;
         !commits_.empty() && commits_.front().seq <= safe_seq_ &&
         (done < share || relief_count_ == 0);
         ++done) {
        bytes_ -= cost_of(commits_.front());
        const std::string events = std::move(commits_.front().events);
        commits_.pop_front();
        std::shared_ptr<Listener> listener = listener_;
        const sigset_t mask = listeners_mask_;
        lock.unlock();
        if (listener) call(*listener, mask, events);
        listener.reset();  // If it has been replaced meanwhile, this destroys it.
        lock.lock();
    }
    has_events_ = !commits_.empty();
    deliverer_ = {};
    deliverer_left_.notify_one();
}

void EventQueue::call(const Listener& listener, const sigset_t& mask, Bytes events) const {
    std::optional<SignalMask> hosts_mask;
    if (is_own_thread) {
        // A signal that is pending has been blocked by the host since, and is not ours to take.
        sigset_t blocked;
        ::sigpending(&blocked);
        ::sigorset(&blocked, &blocked, &mask);
        hosts_mask.emplace(blocked);
    }
    for (format::ByteReader reader(events); !reader.empty();) {
        const format::LoggedEvent event = format::read_event(reader);
        if (event.is_message()) continue;
        try {
            listener({event.name, static_cast<int>(event.db), event.key});
        } catch (...) {
            // The commit stands, so its caller must not be told that it failed.
        }
        fork_guard_.check();
    }
}

}  // namespace larder::persistence
