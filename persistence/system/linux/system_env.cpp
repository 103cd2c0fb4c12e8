#include <sys/random.h>

#include <condition_variable>
#include <thread>

#include "format/base/signal_mask.h"
#include "persistence/system/env.h"
#include "persistence/system/fork_guard.h"
#include "persistence/system/linux/system_directory.h"
#include "persistence/system/mutex.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

class ThreadWorker final : public Worker {
public:
    ThreadWorker(std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step)
        : step_(std::move(step)) {
        const SignalMask mask = SignalMask::for_new_thread();
        thread_ = std::jthread([this, delay](const std::stop_token& stop) { run(stop, delay); });
    }

    void wake() override {
        const MutexLock lock(mutex_);
        is_woken_ = true;
        wake_.notify_one();
    }

    void stop() override {
        thread_.request_stop();
        if (thread_.joinable()) thread_.join();
    }

private:
    void run(const std::stop_token& stop, std::chrono::milliseconds delay) {
        // A listener may fork, and return in the child too.
        for (; !fork_guard_.is_inherited(); delay = step_()) {
            MutexLock lock(mutex_);
            const auto is_woken = [this] {
                mutex_.assume_held();
                return is_woken_;
            };
            if (delay.count() > 0) wake_.wait_for(lock, stop, delay, is_woken);
            is_woken_ = false;
            if (stop.stop_requested()) return;
        }
    }

    std::function<std::chrono::milliseconds()> step_;
    ForkGuard fork_guard_;
    Mutex mutex_;
    std::condition_variable_any wake_;
    bool is_woken_ GUARDED_BY(mutex_) = false;
    std::jthread thread_;
};

class SystemEnv final : public Env {
public:
    Directory& working_directory() override { return *working_directory_; }

    std::int64_t now_ms() override {
        const auto now = std::chrono::system_clock::now().time_since_epoch();
        return std::chrono::duration_cast<std::chrono::milliseconds>(now).count();
    }

    std::uint64_t random() override {
        std::uint64_t value = 0;
        if (retry_on_signal([&] { return ::getrandom(&value, sizeof value, 0); }) < 0) {
            throw system_error("read", "the system's random numbers");
        }
        return value;
    }

    std::unique_ptr<Worker> start_worker(std::chrono::milliseconds delay,
                                         std::function<std::chrono::milliseconds()> step) override {
        return std::make_unique<ThreadWorker>(delay, std::move(step));
    }

private:
    std::unique_ptr<Directory> working_directory_ = make_working_directory();
};

}  // namespace

Env& system_env() {
    // Never destroyed, so that a Database with static lifetime can still close.
    static auto* const env = new SystemEnv;
    return *env;
}

}  // namespace larder::persistence
