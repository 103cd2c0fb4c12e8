// How far a group has read a stream, as a count of entries. Where entries have been deleted from
// the middle, that cannot always be told. These give up just where Redis does.
#pragma once

#include "engine/types/stream.h"

namespace larder::engine {

// 0-0 if there are no entries.
StreamId first_id_of(const Stream& stream);

// Moves the position on to the next entry, which has that id.
void advance_position(const Stream& stream, StreamId first_id, StreamId id,
                      format::GroupPosition& position);
// How many entries are still to be delivered.
std::optional<std::int64_t> lag_of(const Stream& stream, const format::GroupPosition& position);

// Whether some group has yet to read the entry, or to acknowledge it.
bool is_awaited(const Stream& stream, StreamId id);

}  // namespace larder::engine
