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

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "larder/error.h"
#include "persistence/system/membership.h"

namespace larder::persistence {

using Path = std::filesystem::path;

// Two reasons why a directory cannot be synced: the user may not read it, or its file system is
// read-only.
class AccessDenied : public Error {
public:
    explicit AccessDenied(const Error& cause) : Error(cause) {}
};

class ReadOnlyFileSystem : public Error {
public:
    explicit ReadOnlyFileSystem(const Error& cause) : Error(cause) {}
};

enum class PathKind : std::uint8_t { missing, file, directory, other };

struct Owner {
    std::uint32_t user = 0;
    std::uint32_t group = 0;
    std::uint32_t permissions = 0;

    bool is_root() const { return user == 0; }
};

struct FileStatus {
    PathKind kind = PathKind::missing;
    std::uint64_t size = 0;
    std::uint64_t device = 0;
    std::uint64_t inode = 0;
    std::uint64_t link_count = 0;
    Owner owner{};

    bool is_same_file(const FileStatus& other) const {
        return kind == other.kind && device == other.device && inode == other.inode;
    }
};

// The file that Directory::lock() and Directory::join() lock.
inline constexpr Bytes kLockName = "LOCK";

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

    virtual FileStatus status() const = 0;
    std::uint64_t size() const { return status().size; }
    // Reads fewer bytes than fit only at the end of the file.
    virtual std::size_t read(std::uint64_t offset, std::span<char> into) const = 0;
    // The file must not be empty.
    virtual std::unique_ptr<Mapping> map() const = 0;

    // One system call's worth, which may be less than all.
    virtual std::size_t write_some(std::uint64_t offset, Bytes bytes) = 0;
    // Makes the file at least `offset + size` long, and returns whether the file system has set the
    // space aside. If it throws, it has taken none.
    virtual bool allocate(std::uint64_t offset, std::uint64_t size) = 0;
    virtual void truncate(std::uint64_t size) = 0;
    // A hint that makes a later sync() quicker. It promises nothing.
    virtual void start_writeback(std::uint64_t offset, std::uint64_t size) = 0;
    // Puts the file's bytes and size on disk, though not its name. Once it has failed, even in
    // another process, a later success proves nothing about this file.
    virtual void sync() = 0;
    // Reads a range from the device itself, and says whether that matches what read() gives.
    virtual bool is_on_disk(std::uint64_t offset, std::uint64_t size) = 0;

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
    reuse,   // Creates it or updates it, but never through a symbolic link.
};

// An open directory. Names are looked up from the directory itself, so they stay in it whatever
// becomes of its path. Threads may share it.
class Directory {
public:
    // What happens where the user may not give a file away.
    enum class Handover : std::uint8_t {
        if_allowed,  // It stays the user's.
        required,    // It is shared as the owner's permissions say, or else it is not made.
    };

    virtual ~Directory() = default;

    // As it was opened. It is only for messages.
    const Path& path() const { return path_; }

    // The directory's own name is ".", and its parent's "..".
    virtual FileStatus status_of(const Path& name) = 0;
    PathKind kind_of(const Path& name) { return status_of(name).kind; }
    virtual std::vector<std::string> list() = 0;

    // Returns null if there is no such file to read or update. Refuses all but regular files.
    virtual std::unique_ptr<File> open(const Path& name, OpenMode mode) = 0;
    // An empty name means this one.
    virtual std::unique_ptr<Directory> open_directory(const Path& name) = 0;

    // These three last through a power cut only after sync().
    virtual void create_directory(const Path& name) = 0;
    virtual void rename(const Path& from, const Path& to) = 0;
    // A file or an empty directory. One that is already gone is no error.
    virtual void remove(const Path& name) = 0;
    virtual void sync() = 0;

    // Makes the caller the directory's only writer, or throws ErrorCode::locked.
    virtual std::unique_ptr<Lock> lock() = 0;
    // Makes the caller one of its writers, who have all called this. Throws ErrorCode::locked if
    // one has called lock(), and ErrorCode::unsupported where the file system cannot be shared.
    virtual std::unique_ptr<Membership> join() = 0;

    // What is made in it goes to the directory's own owner if allowed, unless this names another.
    // Call it before threads share the directory.
    virtual void give_new_files_to(const Owner& owner, Handover handover) = 0;
    // Does nothing where the user may not.
    virtual void set_owner(const Owner& owner) = 0;

protected:
    explicit Directory(Path path) : path_(std::move(path)) {}

private:
    Path path_;
};

// Deletes a file that nothing needs. If that fails, the next open tries again.
inline void discard_file(Directory& directory, const Path& name) noexcept {
    try {
        directory.remove(name);
    } catch (const std::exception&) {
    }
}

class Env {
public:
    virtual ~Env() = default;

    // Where a path that a user gives is looked up. It follows the process, and cannot be synced.
    virtual Directory& working_directory() = 0;

    PathKind kind_of(const Path& path) { return working_directory().kind_of(path); }
    std::unique_ptr<File> open(const Path& path, OpenMode mode) {
        return working_directory().open(path, mode);
    }
    std::unique_ptr<Directory> open_directory(const Path& path) {
        return working_directory().open_directory(path);
    }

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
