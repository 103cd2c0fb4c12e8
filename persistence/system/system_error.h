#pragma once

#include <cerrno>

#include "larder/error.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// "cannot ACTION PATH: REASON", for a system call that failed with `error_number`.
Error system_error(Bytes action, const Path& path, int error_number = errno);

// Who has a store open, in a way that keeps the caller out.
enum class Holder : std::uint8_t { sole_writer, sharers };
Error locked_error(const Path& directory, Holder holder = Holder::sole_writer);

// Repeats a system call for as long as a signal interrupts it.
template <typename Call>
auto retry_on_signal(Call call) {
    auto result = call();
    while (result < 0 && errno == EINTR) result = call();
    return result;
}

}  // namespace larder::persistence
