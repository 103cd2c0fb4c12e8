#pragma once

#include <cstdlib>
#include <exception>

#include "persistence/system/env.h"

namespace larder::persistence {

// Says which member is busy with some task, so that the others need not be. It is only advice:
// nobody waits for it, and it lapses if its holder dies, or is stopped for long.
class Claim {
public:
    // In shared memory, starting as zeros.
    struct Words {
        SharedWord holder;
        std::atomic<std::int64_t> renewed_ms;
    };

    Claim(Env& env, Membership& membership, Words& words)
        : env_(env), membership_(membership), words_(words) {}

    void take() {
        words_.renewed_ms = env_.now_ms();
        words_.holder = membership_.id();
    }
    // These two do nothing if another has taken it since.
    void renew() {
        if (words_.holder == membership_.id()) words_.renewed_ms = env_.now_ms();
    }
    void release() noexcept {
        MemberId own = membership_.id();
        words_.holder.compare_exchange_strong(own, 0);
    }

    bool is_held_by_another() const {
        constexpr std::int64_t kLongestStallMs = 10'000;
        return holder_is(true) && std::abs(env_.now_ms() - words_.renewed_ms) < kLongestStallMs;
    }
    bool has_holder_died() const { return holder_is(false); }

private:
    // Both answers are false if there is no telling.
    bool holder_is(bool alive) const noexcept {
        const MemberId holder = words_.holder;
        try {
            return holder != 0 && holder != membership_.id() &&
                   membership_.is_alive(holder) == alive;
        } catch (const std::exception&) {
            return false;
        }
    }

    Env& env_;
    Membership& membership_;
    Words& words_;
};

}  // namespace larder::persistence
