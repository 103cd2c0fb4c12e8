#pragma once

#include <chrono>
#include <cstdint>

#include "format/base/function_ref.h"
#include "persistence/system/deadline.h"
#include "persistence/system/membership.h"

namespace larder::persistence {

// Has the processes of a shared store sync one at a time, so that each sync serves many of them.
// Nothing depends on it but speed, so a leader that is slow, stopped or dead is soon passed over.
class SyncLeader {
public:
    // The word is odd while there is a leader.
    SyncLeader(Membership& membership, SharedWord& word) : membership_(membership), word_(word) {}

    // Returns false, and does not lead, once `is_synced` says that there is no need.
    bool begin(FunctionRef<bool()> is_synced) {
        constexpr std::chrono::milliseconds kPatience(10);
        while (!is_synced()) {
            std::uint32_t seen = word_;
            bool may_lead = seen % 2 == 0;
            for (const Deadline end(kPatience); !may_lead && word_ == seen;)
                may_lead = !membership_.sleep(word_, seen, kPatience) || end.has_passed();
            own_ = (seen + 1) | 1;
            if (may_lead && !is_synced() && word_.compare_exchange_strong(seen, own_)) return true;
        }
        return false;
    }

    void end() noexcept {
        if (word_.compare_exchange_strong(own_, own_ + 1))
            membership_.wake(word_, Membership::Sleepers::all);
    }

private:
    Membership& membership_;
    SharedWord& word_;
    std::uint32_t own_ = 0;
};

}  // namespace larder::persistence
