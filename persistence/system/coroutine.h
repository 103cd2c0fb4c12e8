#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace larder::persistence {

// Runs a function on a thread of its own, in turns with its caller: only one of them runs at a
// time. Unlike a fiber, the function keeps its thread whichever thread resumes it, so it can hold
// locks.
class Coroutine {
public:
    Coroutine();
    // Only between functions.
    ~Coroutine();
    Coroutine(const Coroutine&) = delete;
    Coroutine& operator=(const Coroutine&) = delete;

    // Each returns when the function suspends itself or ends. It must not throw.
    void start(std::function<void()> function);
    void resume();

    // For the function.
    void suspend();

private:
    void run();
    void pass_turn(bool to_function);
    void await_turn(bool of_function);

    std::function<void()> function_;  // Empty to end the thread.
    std::mutex mutex_;
    std::condition_variable has_passed_;
    std::atomic<bool> is_functions_turn_ = false;
    std::thread thread_;
};

}  // namespace larder::persistence
