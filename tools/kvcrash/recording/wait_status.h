#pragma once

#include <fmt/core.h>
#include <sys/wait.h>

#include <cstring>
#include <string>

namespace larder::crash {

// "exited with status 1", "was killed by SIGABRT".
inline std::string how_it_ended(int wait_status) {
    if (WIFEXITED(wait_status))
        return fmt::format("exited with status {}", WEXITSTATUS(wait_status));
    const char* name = ::sigabbrev_np(WTERMSIG(wait_status));
    return name != nullptr ? fmt::format("was killed by SIG{}", name)
                           : fmt::format("was killed by signal {}", WTERMSIG(wait_status));
}

}  // namespace larder::crash
