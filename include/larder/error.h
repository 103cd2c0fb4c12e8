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
    io,            // A system call failed. See Error::outcome_unknown().
    damaged,       // A file failed its checks. The message names it and the offset.
    unsupported,   // A sound file that this release cannot read, or a Redis feature it lacks.
    closed,        // The Database is closed, out of memory, or inherited by fork(). Open it anew.
    conflict,      // A key under WATCH has changed, so transaction() ran nothing. Try again.
    script,        // A script raised or returned an error. The writes that it had made stay.
};

// What a failing call throws. For a command that Redis would refuse too, what() is Redis's error
// text. With no memory left, it may throw std::bad_alloc instead, before or after its commit.
class Error : public std::runtime_error {
public:
    Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}

    ErrorCode code() const noexcept { return code_; }

    // Whether the disk failed in the middle of a commit, which may then be there, whole, when the
    // store is next opened. Reopen the store, and check for the commit before you retry it.
    bool outcome_unknown() const noexcept { return outcome_unknown_; }

private:
    friend class ErrorFactory;

    ErrorCode code_;
    bool outcome_unknown_ = false;
};

}  // namespace larder
