// The server's clients, with no socket and no thread of the server's. Whoever sends a command runs
// it.
#pragma once

#include <atomic>
#include <condition_variable>
#include <limits>
#include <mutex>

#include "tools/server/server_state.h"

namespace larder::python {

// The state that a store's connections share. It is for one thread at a time, so callers lock it.
class LocalServer final : private tools::EventLoop {
public:
    explicit LocalServer(persistence::Store& store) : state_{store, *this, std::nullopt} {
        state_.max_clients = std::numeric_limits<int>::max();
    }

    // Unlike a mutex, it can be lent by another thread than took it, as a script's may be.
    void lock();
    void unlock();

    tools::ServerState& state() { return state_; }
    // After SHUTDOWN.
    bool is_stopped() const { return is_stopped_; }

private:
    bool poll() override;
    void wake_all_at(tools::Clock::time_point time) override;
    void stop() override;
    // A library prints nothing.
    void report(Bytes /*message*/) override {}
    void wake_all();

    std::mutex mutex_;
    std::condition_variable is_free_;
    bool is_locked_ = false;
    std::atomic<int> waiter_count_ = 0;

    tools::ServerState state_;
    std::atomic<bool> is_stopped_ = false;
};

}  // namespace larder::python
