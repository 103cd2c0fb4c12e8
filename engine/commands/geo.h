// What the commands on places share.
#pragma once

#include "engine/encodings/geohash.h"
#include "engine/execution/call.h"

namespace larder::engine {

GeoPoint point_argument(Bytes longitude, Bytes latitude);
// In metres.
double unit_argument(Bytes word);

// Nothing if the set is null, or lacks the member.
std::optional<GeoPoint> position_of(const SortedSet* set, Bytes member);

void reply_with_point(ReplySink& reply, GeoPoint point);
void reply_with_distance(ReplySink& reply, double distance);

// Logs the members as a ZADD, since floating point may differ from one processor to another.
void log_as_zadd(Call& call, Bytes key, std::span<const ScoredMember> members);

}  // namespace larder::engine
