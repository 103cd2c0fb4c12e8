#pragma once

#include <atomic>
#include <cstdint>

#include "engine/effects.h"
#include "engine/keyspace.h"
#include "engine/random.h"
#include "engine/write_barrier.h"

namespace larder::engine {

// The state that commands run against. It has no lock of its own: see Execution::Mode.
class Engine {
public:
    // The seed decides table order and every random draw.
    Engine(const EncodingLimits& limits, std::uint64_t seed)
        : keyspace_(limits, Random(seed)()), barrier_(keyspace_), draws_(~seed) {}

    const Keyspace& keyspace() const { return keyspace_; }
    Keyspace& keyspace_to_load() { return keyspace_; }

    WriteBarrier& barrier() { return barrier_; }
    Effects& effects() { return effects_; }

    // Safe from any thread.
    Random make_random() { return Random(Random(draws_++)()); }

private:
    Keyspace keyspace_;
    WriteBarrier barrier_;
    Effects effects_;
    std::atomic<std::uint64_t> draws_;
};

}  // namespace larder::engine
