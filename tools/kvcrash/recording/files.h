// Real files by descriptor. The library's Env is too narrow here: any kind of file, with its mode,
// links and holes, has to be copied as it is.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "format/base/bytes.h"
#include "persistence/system/env.h"

namespace larder::crash {

using persistence::Path;
using FileStatus = struct stat;

// From `from` up to but not including `to`.
struct Range {
    std::uint64_t from = 0;
    std::uint64_t to = 0;

    bool contains(std::uint64_t offset) const { return offset >= from && offset < to; }
    auto operator<=>(const Range&) const = default;
};

// In order, with those that touch joined, and without the empty ones.
std::vector<Range> merged(std::vector<Range> ranges);

struct FileId {
    explicit FileId(const FileStatus& status) : device(status.st_dev), inode(status.st_ino) {}

    dev_t device;
    ino_t inode;

    auto operator<=>(const FileId&) const = default;
};

class UniqueFd {
public:
    UniqueFd() = default;
    explicit UniqueFd(int number) : number_(number) {}
    ~UniqueFd() { close(); }
    UniqueFd(UniqueFd&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    UniqueFd& operator=(UniqueFd&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }

    bool is_open() const { return number_ >= 0; }
    int get() const { return number_; }
    void close();

private:
    int number_ = -1;
};

struct Pipe {
    Pipe();

    UniqueFd reader;
    UniqueFd writer;
};

// "cannot ACTION PATH", with errno.
std::system_error errno_error(Bytes action, const Path& path = {});

// Passes on what a system call returned, unless it failed.
template <typename Result>
Result checked(Result result, Bytes action, const Path& path = {}) {
    if (result < 0) throw errno_error(action, path);
    return result;
}

UniqueFd open_file(const Path& path, int flags);
// Nothing if it cannot be examined, and errno says why.
std::optional<FileStatus> status_of(const Path& path);
// The same, but a last symbolic link is not followed.
std::optional<FileStatus> link_status(const Path& path);
FileStatus status_of(const UniqueFd& file);
inline std::uint64_t size_in(const FileStatus& status) {
    return static_cast<std::uint64_t>(status.st_size);
}
inline mode_t permissions_in(const FileStatus& status) { return status.st_mode & ALLPERMS; }

// Zeros stand for what lies past the end.
void read_at(const UniqueFd& file, std::uint64_t offset, std::span<char> into);
void write_at(const UniqueFd& file, std::uint64_t offset, Bytes bytes, const Path& path);
// All of the file but its holes.
std::vector<Range> data_ranges(const UniqueFd& file);
// Makes `to` share the blocks of `from`, where the file system can.
bool clone_file(const UniqueFd& from, const UniqueFd& to);

// Whatever is there, and whatever its modes.
void remove_tree(const Path& path);

// TMPDIR, or its default.
Path temporary_directory();

// A private directory in TMPDIR, which is deleted with all that it holds.
class ScratchDirectory {
public:
    ScratchDirectory();
    ~ScratchDirectory();
    ScratchDirectory(const ScratchDirectory&) = delete;
    ScratchDirectory& operator=(const ScratchDirectory&) = delete;

    const Path& path() const { return path_; }

private:
    Path path_;
};

}  // namespace larder::crash
