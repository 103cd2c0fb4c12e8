// What SRANDMEMBER, HRANDFIELD and ZRANDMEMBER share.
#pragma once

#include <cstdint>

#include "engine/execution/call.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// Runs one of the three on the call's key. `with_values` is the option that adds values or scores,
// or is empty if there is none.
void reply_with_samples(Call& call, format::Type type, Bytes with_values);

}  // namespace larder::engine
