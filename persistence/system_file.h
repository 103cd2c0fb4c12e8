#pragma once

#include <cerrno>
#include <memory>
#include <utility>

#include "larder/error.h"
#include "persistence/env.h"

namespace larder::persistence {

// "cannot ACTION PATH: REASON", for a system call that failed with `error_number`.
Error system_error(Bytes action, const Path& path, int error_number = errno);

Error locked_error(const Path& lock_file);

// Repeats a system call for as long as a signal interrupts it.
template <typename Call>
auto retry_on_signal(Call call) {
    auto result = call();
    while (result < 0 && errno == EINTR) result = call();
    return result;
}

class Descriptor {
public:
    // If the file does not open, is_open() is false and errno says why.
    Descriptor(const Path& path, int flags);
    ~Descriptor();
    Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor& operator=(Descriptor&&) = delete;
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;

    bool is_open() const { return number_ >= 0; }
    int get() const { return number_; }

private:
    int number_;
};

// Env::open, for real files.
std::unique_ptr<File> open_system_file(const Path& path, OpenMode mode);

}  // namespace larder::persistence
