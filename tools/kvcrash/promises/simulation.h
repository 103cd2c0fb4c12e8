// Runs the real engine on the simulated disk, crashes it, and checks the promises. Each function
// throws BrokenPromise, and does exactly the same for the same seed.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "persistence/system/env.h"

namespace larder::crash {

struct Tally {
    std::uint64_t crashes = 0;
    std::uint64_t crashes_in_recovery = 0;
    std::uint64_t crashes_in_snapshots = 0;
    // Those that ended one process of a shared store, while any others went on.
    std::uint64_t crashes_among_sharers = 0;
    std::uint64_t failed_calls = 0;
    std::uint64_t torn_tails = 0;
    std::uint64_t commits = 0;

    bool operator==(const Tally&) const = default;
};

// Stands between the store and the disk. Tests use it to take a safeguard away.
using EnvWrapper =
    std::function<std::shared_ptr<persistence::Env>(std::shared_ptr<persistence::Env>)>;

enum class Writers : std::uint8_t { one, several };

// One store's life, through a dozen crashes and failures at random places.
void simulate(Writers writers, std::uint64_t seed, Tally& tally, const EnvWrapper& wrap = {});

// One short life, over and over, with each kind of fault at each of its calls to the disk in turn.
void sweep(Writers writers, std::uint64_t seed, Tally& tally, const EnvWrapper& wrap = {});

}  // namespace larder::crash
