#include "persistence/system/coroutine.h"

#include <utility>

#include "format/base/signal_mask.h"
#include "larder/error.h"
#include "persistence/system/deadline.h"

namespace larder::persistence {

Coroutine::Coroutine() {
    try {
        const SignalMask mask = SignalMask::for_new_thread();
        thread_ = std::thread(&Coroutine::run, this);
    } catch (const std::system_error&) {
        throw Error(ErrorCode::limit, "no thread could be started");
    }
}

Coroutine::~Coroutine() {
    pass_turn(true);
    thread_.join();
}

void Coroutine::start(std::function<void()> function) {
    function_ = std::move(function);
    resume();
}

void Coroutine::resume() {
    pass_turn(true);
    await_turn(false);
}

void Coroutine::suspend() {
    pass_turn(false);
    await_turn(true);
}

void Coroutine::run() {
    for (await_turn(true); function_; suspend()) std::exchange(function_, nullptr)();
}

void Coroutine::pass_turn(bool to_function) {
    {
        const std::lock_guard lock(mutex_);
        is_functions_turn_ = to_function;
    }
    has_passed_.notify_all();
}

void Coroutine::await_turn(bool of_function) {
    // Longer than waking takes, or once one of the two had slept, both would at every turn.
    constexpr std::chrono::microseconds kLongestSpin(50);
    const auto has_turn = [&] { return is_functions_turn_ == of_function; };
    for (const Deadline end(kLongestSpin); !end.has_passed(); std::this_thread::yield()) {
        if (has_turn()) return;
    }
    std::unique_lock lock(mutex_);
    has_passed_.wait(lock, has_turn);
}

}  // namespace larder::persistence
