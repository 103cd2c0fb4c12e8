// What the commands on arrays share.
#pragma once

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"

namespace larder::engine {

inline std::uint64_t index_argument(Bytes word, std::uint64_t highest = format::kMaxArrayIndex) {
    const std::optional<std::uint64_t> index = loosely_unsigned(word);
    if (!index || *index > highest) throw bad_argument("invalid array index");
    return *index;
}

// Null for a hole, as for a missing key.
inline void reply_with_item(ReplySink& reply, const Array* array, std::uint64_t index) {
    reply.bulk_or_null(array == nullptr ? std::nullopt : array->at(index));
}

}  // namespace larder::engine
