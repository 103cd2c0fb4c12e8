#pragma once

#include "engine/keyspace/keyspace.h"
#include "persistence/repair/losses.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// Loads an empty keyspace from the sound blocks of a snapshot, which it finds without the index.
// Unless `goes_past_damage`, it stops at the first that is missing, and keeps only whole keys.
// It keeps every sound library. Returns the snapshot's time, or 0 if that is lost. If only the
// frames around those and the blocks are damaged, there are no losses.
std::int64_t salvage_snapshot(const File& file, std::uint64_t salt, bool goes_past_damage,
                              engine::Keyspace& keyspace, Losses& losses);

}  // namespace larder::persistence
