// Runs the user's check, again and again. A helper process starts each one, and inherits whatever
// that leaves running, even a daemon. It kills those before it answers, and also if this one dies.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>

#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

using Seconds = std::chrono::duration<double>;

struct Verdict {
    int wait_status = 0;
    bool is_timed_out = false;
    std::string output{};  // The end of what it printed.
    Seconds duration{};

    bool is_failure() const { return wait_status != 0 || is_timed_out; }
};

class CheckRunner {
public:
    // It forks, so no other thread may be running.
    CheckRunner(const std::string& command, const Path& directory, const Path& output_file);
    ~CheckRunner();
    CheckRunner(const CheckRunner&) = delete;
    CheckRunner& operator=(const CheckRunner&) = delete;

    Verdict run(Seconds timeout);

private:
    UniqueFd socket_;
    pid_t helper_;
};

}  // namespace larder::crash
