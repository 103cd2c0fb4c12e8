// The server's clients, with no socket and no thread of the server's. Whoever sends a command runs
// it.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <string>
#include <variant>

#include "tools/server/client.h"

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

// One connection. Threads may share it, as one that listens does with one that subscribes.
class LocalConnection {
public:
    explicit LocalConnection(LocalServer& server);
    ~LocalConnection();
    LocalConnection(const LocalConnection&) = delete;
    LocalConnection& operator=(const LocalConnection&) = delete;

    // When receive() has nothing to give: what to wait for before calling it again.
    struct Wait {
        std::optional<tools::Clock::duration> longest;  // Or until descriptor() can be read.
    };
    int descriptor() const;

    // Whether it is open, and has nothing to be received.
    bool is_idle();
    void add_input(Bytes bytes);
    bool has_write_to_run();
    // Runs the commands that have come, until it has a megabyte of replies or one has to wait.
    void run_input();
    // For a caller that is about to receive(), and so need not be woken by its own commands.
    void stop_listening();

    // Gives no bytes once the connection has ended.
    std::variant<std::string, Wait> receive();
    // The replies that are ready, if they can be had without waiting for anything.
    std::optional<std::string> receive_at_once();

    // From now on, it runs no command and takes no item. Unlike close(), it never waits.
    void abandon();
    void close();

private:
    void work();
    void release(std::unique_lock<LocalServer>& server_lock);
    void note_deadlines();
    void set_waiter(std::shared_ptr<persistence::Waiter> waiter);
    void end_client(std::unique_lock<LocalServer>& server_lock);

    LocalServer& server_;
    persistence::Store& store_ = server_.state().store;
    // An eventfd. A waiter that is being served can still ring it after the connection has gone.
    struct Doorbell;
    std::shared_ptr<Doorbell> doorbell_;

    std::mutex mutex_;
    std::optional<tools::Client> client_;  // It needs the server's lock too.
    std::string output_;
    bool has_listener_ = false;  // The last receive() was told to wait.
    std::optional<tools::Clock::time_point> waiter_deadline_;
    std::optional<tools::Clock::time_point> next_work_;

    std::mutex waiter_mutex_;
    std::shared_ptr<persistence::Waiter> waiter_;  // Changing it needs both mutexes.
    std::atomic<bool> is_abandoned_ = false;
};

}  // namespace larder::python
