// Getting data back out of damaged files, into memory.
#pragma once

#include <memory>
#include <optional>

#include "engine/execution/engine.h"
#include "persistence/repair/inventory.h"
#include "persistence/repair/repair.h"

namespace larder::persistence {

// The data as of some commit.
struct Data {
    explicit Data(Env& env)
        : engine(std::make_unique<engine::Engine>(EncodingLimits(), env.random())) {}

    std::unique_ptr<engine::Engine> engine;
    std::uint64_t seq = 0;
    std::int64_t time_ms = 0;
};

// Nothing if any of the snapshot's keys is lost.
std::optional<Data> load_whole(Env& env, const FoundFile& snapshot);
Data load_sound_part(Env& env, const FoundFile& snapshot, bool goes_past_damage, Losses& losses);

// Puts a store back together from its files, without relying on the manifest or on any one file.
Data rebuild_store(Env& env, const RepairRequest& request, Losses& losses);

}  // namespace larder::persistence
