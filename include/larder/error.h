#pragma once

#include <stdexcept>
#include <string>

namespace larder {

// Later releases may add codes.
enum class ErrorCode {
    wrong_type,    // The key holds another type. Nothing changed.
    bad_argument,  // An unknown command, or a wrong argument or option. Nothing changed.
    locked,        // Another Database, in this process or another, is writing to the store.
    read_only,     // A write to a store that was opened read-only.
    limit,         // Past a documented limit, or out of memory. Nothing was stored.
    disk_full,     // The commit was undone. Writes work again once there is room.
    io,            // A system call failed. The message says when a commit's outcome is unknown.
    damaged,       // A file failed its checks. The message names it and the offset.
    unsupported,   // A sound file that this release cannot read, or a Redis feature it lacks.
};

// What every failing call throws. For a command that Redis would refuse too, what() is Redis's
// error text.
class Error : public std::runtime_error {
public:
    Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}

    ErrorCode code() const noexcept { return code_; }

private:
    ErrorCode code_;
};

}  // namespace larder
