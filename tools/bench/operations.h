// Calls in process, against a server that is sent the same commands in a pipeline.
#pragma once

#include <functional>

#include "larder/larder.h"
#include "tools/bench/servers.h"

namespace larder::bench {

struct Operation {
    const char* name;
    std::size_t count;
    std::function<harness::Argv(std::size_t)> as_command;
    // Returns whether the result is right.
    std::function<bool(Commands&, std::size_t)> as_call;
    bool writes = true;
};

// They run in order on one store, after the commands that prepare it.
struct OperationSeries {
    std::vector<harness::Argv> preparation;
    std::vector<Operation> operations;
    double least_ratio;
};

void measure_operations(Bench& bench, const OperationSeries& series);

}  // namespace larder::bench
