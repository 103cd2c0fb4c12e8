#include "tools/kvcrash/recording/files.h"

#include <fmt/core.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "tools/common/program.h"

namespace larder::crash {

std::vector<Range> merged(std::vector<Range> ranges) {
    std::ranges::sort(ranges);
    std::vector<Range> result;
    for (const Range& range : ranges) {
        if (range.from >= range.to) continue;
        if (result.empty() || result.back().to < range.from) result.push_back(range);
        result.back().to = std::max(result.back().to, range.to);
    }
    return result;
}

void UniqueFd::close() {
    if (is_open()) ::close(std::exchange(number_, -1));
}

Pipe::Pipe() {
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), "make a pipe");
    reader = UniqueFd(ends[0]);
    writer = UniqueFd(ends[1]);
}

std::system_error errno_error(Bytes action, const Path& path) {
    const std::error_code code(errno, std::generic_category());
    return {code, fmt::format("cannot {}{}{}", action, path.empty() ? "" : " ", path.string())};
}

UniqueFd open_file(const Path& path, int flags) {
    return UniqueFd(checked(::open(path.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR),
                            (flags & O_CREAT) != 0 ? "create" : "open", path));
}

std::optional<FileStatus> status_of(const Path& path) {
    FileStatus status{};
    return ::stat(path.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
}

std::optional<FileStatus> link_status(const Path& path) {
    FileStatus status{};
    return ::lstat(path.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
}

FileStatus status_of(const UniqueFd& file) {
    FileStatus status{};
    checked(::fstat(file.get(), &status), "examine a file");
    return status;
}

void read_at(const UniqueFd& file, std::uint64_t offset, std::span<char> into) {
    while (!into.empty()) {
        const auto size = static_cast<std::size_t>(
            checked(::pread(file.get(), into.data(), into.size(), static_cast<off_t>(offset)),
                    "read a file"));
        if (size == 0) break;
        into = into.subspan(size);
        offset += size;
    }
    std::ranges::fill(into, '\0');
}

void write_at(const UniqueFd& file, std::uint64_t offset, Bytes bytes, const Path& path) {
    while (!bytes.empty()) {
        const auto size = static_cast<std::size_t>(
            checked(::pwrite(file.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)),
                    "write", path));
        bytes.remove_prefix(size);
        offset += size;
    }
}

std::vector<Range> data_ranges(const UniqueFd& file) {
    std::vector<Range> ranges;
    for (off_t end = 0;;) {
        const off_t start = ::lseek(file.get(), end, SEEK_DATA);
        if (start >= 0) end = ::lseek(file.get(), start, SEEK_HOLE);
        if (start < 0 || end < 0)
            return errno == ENXIO ? ranges : std::vector{Range{0, size_in(status_of(file))}};
        ranges.push_back({static_cast<std::uint64_t>(start), static_cast<std::uint64_t>(end)});
    }
}

bool clone_file(const UniqueFd& from, const UniqueFd& to) {
    return ::ioctl(to.get(), FICLONE, from.get()) == 0;
}

void remove_tree(const Path& path) {
    if (::unlink(path.c_str()) == 0 || errno == ENOENT || errno == ENOTDIR) return;
    if (errno != EISDIR) throw errno_error("delete", path);
    ::chmod(path.c_str(), S_IRWXU);
    for (const Path& inner : std::filesystem::directory_iterator(path)) remove_tree(inner);
    checked(::rmdir(path.c_str()), "delete", path);
}

Path temporary_directory() {
    std::error_code error;
    const Path path = std::filesystem::temp_directory_path(error);
    if (error) throw std::system_error(error, "cannot use TMPDIR");
    return std::filesystem::canonical(path);
}

ScratchDirectory::ScratchDirectory() {
    const Path parent = temporary_directory();
    std::string name = parent / "kvcrash-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) throw errno_error("create a directory in", parent);
    path_ = name;
}

ScratchDirectory::~ScratchDirectory() {
    try {
        remove_tree(path_);
    } catch (const std::exception& error) {
        tools::print_message(error.what());
    }
}

}  // namespace larder::crash
