#include "bindings/python/native/local_server.h"

#include <thread>

#include "tools/server/client.h"

namespace larder::python {

using tools::Clock;
using namespace std::chrono_literals;

void LocalServer::lock() {
    std::unique_lock lock(mutex_);
    if (is_locked_) {
        ++waiter_count_;
        is_free_.wait(lock, [this] { return !is_locked_; });
        --waiter_count_;
    }
    is_locked_ = true;
}

void LocalServer::unlock() {
    const std::lock_guard lock(mutex_);
    is_locked_ = false;
    is_free_.notify_one();
}

// A slow script lets the other threads in, to be told BUSY or to kill it.
bool LocalServer::poll() {
    if (waiter_count_ > 0) {
        unlock();
        std::this_thread::sleep_for(200us);
        lock();
    }
    return !is_stopped_;
}

// Each connection then works out for itself when the pause ends.
void LocalServer::wake_all_at(Clock::time_point /*time*/) { wake_all(); }

void LocalServer::stop() {
    is_stopped_ = true;
    wake_all();
}

void LocalServer::wake_all() {
    for (const auto& [id, client] : state_.clients) client->wake();
}

}  // namespace larder::python
