#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <variant>

#include "bindings/python/native/local_server.h"
#include "tools/server/client.h"

namespace larder::python {

// One connection to a LocalServer. Threads may share it, as one that listens does with one that
// subscribes.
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
