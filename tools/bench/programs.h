// Measuring a program from its start to its end. It must succeed, and its output is dropped.
#pragma once

#include "tools/bench/bench.h"
#include "tools/harness/process.h"

namespace larder::bench {

inline double seconds_to_run(const harness::Argv& argv) {
    return seconds_for([&] {
        require(harness::Process(argv, {.output = "/dev/null"}).wait() == 0, argv[0].c_str());
    });
}

// Through a small parent, since a child's peak starts from its parent's size.
inline double peak_megabytes_of(const Bench& bench, harness::Argv argv) {
    argv.insert(argv.begin(), {"time", "--format=%M", "--output", bench.work / "peak"});
    seconds_to_run(argv);
    return megabytes(std::stoull(harness::read_file(bench.work / "peak")) * 1024);
}

}  // namespace larder::bench
