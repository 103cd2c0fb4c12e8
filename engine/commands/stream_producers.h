// A stream remembers what its producers called their latest messages, and so adds each once.
#pragma once

#include "engine/commands/stream_arguments.h"

namespace larder::engine {

// What IDMPAUTO calls a message: a hash of its fields and values, in any order of fields.
std::string name_from_contents(Words pairs);

// Messages with ids up to this time are to be forgotten. Nothing if there are none so old.
std::optional<std::uint64_t> forgetting_horizon(const Call& call, const Stream& stream);
// Forgets them, and logs that.
void forget_old_messages(Call& call, StreamEditor& stream);

// It takes the place of any of that name, and may push out the producer's oldest.
void remember_message(StreamEditor& stream, Bytes producer, const format::ProducedMessage& message);

}  // namespace larder::engine
