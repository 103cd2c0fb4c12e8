#pragma once

#include <chrono>

namespace larder::persistence {

// A moment shortly ahead, by the real clock even in a simulation. So nothing that a seed must
// repeat may depend on it.
class Deadline {
public:
    explicit Deadline(std::chrono::microseconds wait) : end_(Clock::now() + wait) {}

    bool has_passed() const { return Clock::now() >= end_; }

private:
    using Clock = std::chrono::steady_clock;

    Clock::time_point end_;
};

}  // namespace larder::persistence
