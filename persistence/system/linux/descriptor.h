#pragma once

#include <fcntl.h>

#include <list>

#include "persistence/system/env.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// An open file descriptor that stays in this process and out of the host's way. It is never 0, 1
// or 2, and it is closed on exec and in the child of a fork().
class Descriptor {
public:
    // As openat(). If the file does not open, is_open() is false and errno says why.
    Descriptor(int directory, const Path& path, int flags);
    Descriptor(const Path& path, int flags) : Descriptor(AT_FDCWD, path, flags) {}
    ~Descriptor() { close(); }
    Descriptor(Descriptor&& other) noexcept;
    Descriptor& operator=(Descriptor&& other) noexcept;

    bool is_open() const { return get() >= 0; }
    int get() const { return number_ != nullptr ? *number_ : -1; }
    // Leaves errno as it was.
    void close() noexcept;

    // A fork in the instant of an open or a close leaves the child a copy. Where that would do
    // harm, hold this mutex meanwhile, and fork() waits.
    static Mutex& fork_mutex();

private:
    std::list<int>::iterator place_;  // Among all the open descriptors.
    int* number_ = nullptr;
};

}  // namespace larder::persistence
