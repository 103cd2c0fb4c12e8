#pragma once

#include <cstdint>

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"

namespace larder::engine {

// When a key or a field may be given a new expiry.
struct ExpireConditions {
    bool nx = false;
    bool xx = false;
    bool gt = false;
    bool lt = false;

    void take_from(OptionReader& options) {
        options.take_flags({{"NX", &nx}, {"XX", &xx}, {"GT", &gt}, {"LT", &lt}});
    }

    // No expiry counts as the latest of all.
    bool allow(Expiry current, std::int64_t time) const {
        if (!current) return !xx && !gt;
        return !nx && (!gt || time > *current) && (!lt || time < *current);
    }
};

// Sets a key's expiry, or deletes the key if that time has passed, and logs whichever it did.
void expire_at(Call& call, KeyRef& key, std::int64_t time);

}  // namespace larder::engine
