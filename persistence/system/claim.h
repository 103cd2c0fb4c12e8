#pragma once

#include <exception>

#include "persistence/system/membership.h"

namespace larder::persistence {

// Says which member is busy with some task, so that the others need not be. It is only advice:
// nobody waits for it, and it lapses when its holder dies.
class Claim {
public:
    Claim(Membership& membership, SharedWord& holder) : membership_(membership), holder_(holder) {}

    void take() noexcept { holder_ = membership_.id(); }
    // Does nothing if another has taken it since.
    void release() noexcept {
        MemberId own = membership_.id();
        holder_.compare_exchange_strong(own, 0);
    }

    bool is_held_by_another() const noexcept { return holder_is(true); }
    bool has_lapsed() const noexcept { return holder_is(false); }

private:
    // Both answers are false if there is no telling.
    bool holder_is(bool alive) const noexcept {
        const MemberId holder = holder_;
        try {
            return holder != 0 && holder != membership_.id() &&
                   membership_.is_alive(holder) == alive;
        } catch (const std::exception&) {
            return false;
        }
    }

    Membership& membership_;
    SharedWord& holder_;
};

}  // namespace larder::persistence
