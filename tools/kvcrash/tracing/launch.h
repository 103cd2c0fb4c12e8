#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

// Starts a program that this thread traces, with the call filter on. Whoever made it must then
// wait for it.
class Launch {
public:
    Launch(const std::vector<std::string>& words, UniqueFd output);

    pid_t process() const { return process_; }
    // For when it has ended. Throws if it never became the program.
    void check_it_started() const;

private:
    std::string name_;
    Pipe failure_;
    pid_t process_;
};

}  // namespace larder::crash
