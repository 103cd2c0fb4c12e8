#pragma once

#include <cerrno>

#include "larder/error.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// "cannot ACTION PATH: REASON", for a system call that failed with `error_number`.
Error system_error(Bytes action, const Path& path, int error_number = errno);

Error locked_error(const Path& directory);

// Repeats a system call for as long as a signal interrupts it.
template <typename Call>
auto retry_on_signal(Call call) {
    auto result = call();
    while (result < 0 && errno == EINTR) result = call();
    return result;
}

}  // namespace larder::persistence
