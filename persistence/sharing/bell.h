#pragma once

#include "format/base/function_ref.h"
#include "persistence/system/membership.h"

namespace larder::persistence {

// Wakes all members that wait for news. With none waiting, ringing it costs no system call.
class Bell {
public:
    Bell(Membership& membership, SharedWord& word) : membership_(membership), word_(word) {}

    // Call it after the news is there to be seen.
    void ring() noexcept {
        // It must write, or the load could come ahead of the caller's stores.
        std::uint32_t seen = word_.fetch_or(0);
        if ((seen & kHasSleepers) != 0 && word_.compare_exchange_strong(seen, seen + 1))
            membership_.wake(word_, Membership::Sleepers::all);
    }

    // As Membership::sleep(), unless there is news already.
    bool wait(FunctionRef<bool()> has_news, std::chrono::microseconds longest) {
        const std::uint32_t seen = word_ |= kHasSleepers;
        return has_news() || membership_.sleep(word_, seen, longest);
    }

private:
    static constexpr std::uint32_t kHasSleepers = 1;

    Membership& membership_;
    SharedWord& word_;
};

}  // namespace larder::persistence
