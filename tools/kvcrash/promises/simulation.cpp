#include "tools/kvcrash/promises/simulation.h"

#include <fmt/core.h>

#include "tools/kvcrash/promises/scenario.h"

namespace larder::crash {
namespace {

constexpr std::array kFaultNames = {"a full disk", "an I/O error", "a short write", "a kill",
                                    "a power loss"};

std::unique_ptr<Scenario> make_scenario(Writers writers, std::uint64_t seed, Tally& tally,
                                        const EnvWrapper& wrap) {
    return (writers == Writers::one ? make_sole_scenario : make_shared_scenario)(seed, tally, wrap);
}

}  // namespace

void simulate(Writers writers, std::uint64_t seed, Tally& tally, const EnvWrapper& wrap) {
    const int programs = writers == Writers::one ? 11 : 5;
    const std::uint64_t most_calls = writers == Writers::one ? 320 : 900;
    const std::unique_ptr<Scenario> scenario = make_scenario(writers, seed, tally, wrap);
    Random& random = scenario->random();
    for (int i = 0; i < programs; ++i) {
        const std::uint64_t steps = random.below(writers == Writers::one ? 40 : 60);
        const std::uint64_t call = 1 + random.below(random.below(4) == 0 ? 100 : most_calls);
        const DiskFault fault = kFaults[random.below(kFaults.size() + 2) % kFaults.size()];
        scenario->run_program(steps, call, fault, random.below(3) == 0 ? 0 : random.below(200));
    }
    scenario->finish();
}

void sweep(Writers writers, std::uint64_t seed, Tally& tally, const EnvWrapper& wrap) {
    // The first program creates the store, and the later ones recover it.
    const int programs = writers == Writers::one ? 3 : 1;
    const std::uint64_t steps = writers == Writers::one ? 40 : 20;
    for (const DiskFault fault : kFaults) {
        // These two can leave the other processes to go on without the one that met them.
        if (writers == Writers::several && fault != DiskFault::kill && fault != DiskFault::io_error)
            continue;
        for (int victim = 0; victim < programs; ++victim) {
            bool is_reached = true;
            for (std::uint64_t call = 1; is_reached; ++call) {
                try {
                    const std::unique_ptr<Scenario> scenario =
                        make_scenario(writers, seed, tally, wrap);
                    for (int i = 0; i < victim; ++i) scenario->run_program(steps, 0, fault);
                    is_reached = scenario->run_program(steps, call, fault);
                    scenario->run_program(steps / 8, 0, fault);
                    scenario->finish();
                } catch (const BrokenPromise& broken) {
                    throw BrokenPromise(fmt::format("after {} at call {} of run {}, {}",
                                                    kFaultNames.at(static_cast<std::size_t>(fault)),
                                                    call, victim + 1, broken.what()));
                }
            }
        }
    }
}

}  // namespace larder::crash
