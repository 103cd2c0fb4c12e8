#pragma once

#include "engine/keyspace/keyspace.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// Hands every key, expired or not, to `sink`. The keyspace must not change meanwhile.
void stream_keys(const Keyspace& keyspace, format::KeySink& sink);

}  // namespace larder::engine
