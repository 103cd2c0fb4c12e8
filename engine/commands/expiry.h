#pragma once

#include <cstdint>

#include "engine/execution/call.h"

namespace larder::engine {

// Sets a key's expiry, or deletes the key if that time has passed, and logs whichever it did.
void expire_at(Call& call, KeyRef& key, std::int64_t time);

}  // namespace larder::engine
