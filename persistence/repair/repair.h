// Sound copies of damaged stores and files. The input is only read.
//
// Without `salvage`, a copy holds the longest consistent prefix. With it, the sound blocks and
// records past the damage are kept too. These throw ErrorCode::unsupported rather than repair what
// a later release wrote, and ErrorCode::damaged if nothing can be kept. A failure leaves no output.
#pragma once

#include <functional>

#include "persistence/recovery/recovery.h"
#include "persistence/repair/losses.h"
#include "persistence/system/env.h"

namespace larder::persistence {

struct RepairRequest {
    Path input;
    Path output;
    bool salvage = false;
    // Called now and then while the output is written. It may throw, to give up.
    std::function<void()> check_interrupt = [] {};
    // For the first reading of a store.
    ProgressListener on_progress{};
    // The input's, since the copy is to take its place.
    std::optional<Owner> owner{};
};

struct RepairResult {
    std::uint64_t seq = 0;
    // Keys, or for a log, records.
    std::uint64_t kept = 0;
    Losses losses;
};

RepairResult repair_store(Env& env, const RepairRequest& request);
RepairResult repair_snapshot(Env& env, const RepairRequest& request);
RepairResult repair_log(Env& env, const RepairRequest& request);

}  // namespace larder::persistence
