// The seam between Larder and the system. Files, the clock, randomness and threads all go through
// it, so that tests can run the real code on a disk that fails or loses power.
//
// Failures throw Error, with ErrorCode::disk_full or ErrorCode::io and a message naming the path.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "format/bytes.h"
#include "larder/error.h"

namespace larder::persistence {

using Path = std::filesystem::path;

class AccessDenied : public Error {
public:
    explicit AccessDenied(const Error& cause) : Error(cause) {}
};

// Held until it is destroyed.
class Lock {
public:
    virtual ~Lock() = default;
};

class Worker {
public:
    // Stops it first.
    virtual ~Worker() = default;

    // Cuts its wait short. Safe from any thread, at any time.
    virtual void wake() = 0;
    // Waits for a step in progress, and starts no more.
    virtual void stop() = 0;
};

// A whole file in memory, read-only. Threads may share it.
class Mapping {
public:
    virtual ~Mapping() = default;

    // Reads a range in, so that a failing disk is an Error here and not a signal later.
    virtual Bytes fetch(std::uint64_t offset, std::size_t size) const = 0;
    // Gives back the memory of a range that is no longer needed.
    virtual void release(std::uint64_t offset, std::size_t size) const = 0;
};

// An open file. sync() may run beside the other methods.
class File {
public:
    virtual ~File() = default;

    virtual std::uint64_t size() const = 0;
    // Reads fewer bytes than fit only at the end of the file.
    virtual std::size_t read(std::uint64_t offset, std::span<char> into) const = 0;
    // The file must not be empty.
    virtual std::unique_ptr<Mapping> map() const = 0;

    // One system call's worth, which may be less than all.
    virtual std::size_t write_some(std::uint64_t offset, Bytes bytes) = 0;
    // Makes the file at least `offset + size` long, with disk space set aside where possible.
    virtual void allocate(std::uint64_t offset, std::uint64_t size) = 0;
    virtual void truncate(std::uint64_t size) = 0;
    // A hint that makes a later sync() quicker. It promises nothing.
    virtual void start_writeback(std::uint64_t offset, std::uint64_t size) = 0;
    // Puts the file's bytes and size on disk, though not its name.
    virtual void sync() = 0;

    void write(std::uint64_t offset, Bytes bytes) {
        while (!bytes.empty()) {
            const std::size_t written = write_some(offset, bytes);
            offset += written;
            bytes.remove_prefix(written);
        }
    }

    // The first `size` bytes, or all if there are fewer.
    std::string read_start(std::size_t size) const {
        std::string bytes(size, '\0');
        bytes.resize(read(0, bytes));
        return bytes;
    }
};

enum class OpenMode : std::uint8_t {
    read,
    update,  // Read and write a file that exists.
    create,  // Fails if the name is taken. Only the owner gets access.
};

enum class PathKind : std::uint8_t { missing, file, directory, other };

class Env {
public:
    virtual ~Env() = default;

    // Returns null if there is no such file to read or update. Refuses all but regular files.
    virtual std::unique_ptr<File> open(const Path& path, OpenMode mode) = 0;
    virtual Path absolute(const Path& path) = 0;
    virtual PathKind kind_of(const Path& path) = 0;
    virtual std::vector<std::string> list(const Path& directory) = 0;

    // These three last through a power cut only after sync_directory() on the parent.
    virtual void create_directory(const Path& path) = 0;
    virtual void rename(const Path& from, const Path& to) = 0;
    // A file or an empty directory. One that is already gone is no error.
    virtual void remove(const Path& path) = 0;
    // Throws AccessDenied if the user may not read it.
    virtual void sync_directory(const Path& directory) = 0;

    // Makes the caller the only writer of the lock file's directory, or throws ErrorCode::locked.
    virtual std::unique_ptr<Lock> lock(const Path& lock_file) = 0;

    virtual std::int64_t now_ms() = 0;
    virtual std::uint64_t random() = 0;

    // Calls `step` in the background, first after `delay`, then after each delay that it returns.
    // It must not throw.
    virtual std::unique_ptr<Worker> start_worker(
        std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) = 0;
};

// The real thing. It has no state, so everyone can share it.
Env& system_env();

}  // namespace larder::persistence
