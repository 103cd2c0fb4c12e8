#pragma once

#include <chrono>

#include "persistence/system/deadline.h"

namespace larder::persistence {

// Lets the other thread of the same core run.
inline void pause_processor() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");
#endif
}

// Asks `is_ready` again and again, for about as long as it takes to fall asleep and be woken. Most
// waits for a lock are shorter than that. Returns the last answer.
template <typename Condition>
bool spin_until(Condition is_ready) {
    constexpr std::chrono::microseconds kLongestSpin(10);
    constexpr int kTriesPerLookAtClock = 16;
    const auto try_a_few_times = [&] {
        for (int i = 0; i < kTriesPerLookAtClock; ++i, pause_processor()) {
            if (is_ready()) return true;
        }
        return false;
    };
    if (try_a_few_times()) return true;
    for (const Deadline end(kLongestSpin); !end.has_passed();) {
        if (try_a_few_times()) return true;
    }
    return false;
}

}  // namespace larder::persistence
