#include "persistence/system/linux/system_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <boost/interprocess/mapped_region.hpp>
#include <memory>

#include "persistence/system/linux/map_file.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

namespace ipc = boost::interprocess;

off_t as_offset(std::uint64_t offset) { return static_cast<off_t>(offset); }

class SystemMapping final : public Mapping {
public:
    SystemMapping(int descriptor, Path path)
        : path_(std::move(path)), region_(map_file(descriptor, path_, ipc::read_only)) {}

    Bytes fetch(std::uint64_t offset, std::size_t size) const override {
        if (offset + size > region_.get_size()) throw system_error("read", path_, EIO);
        // Kernels before 5.14 answer EINVAL, and then fault the pages in as they are read.
        if (advise(offset, size, MADV_POPULATE_READ) != 0 && errno != EINVAL)
            throw system_error("read", path_, errno == ENOMEM ? ENOMEM : EIO);
        return {static_cast<const char*>(region_.get_address()) + offset, size};
    }

    void release(std::uint64_t offset, std::size_t size) const override {
        advise(offset, size, MADV_DONTNEED);
    }

private:
    int advise(std::uint64_t offset, std::size_t size, int advice) const {
        const std::size_t lead = offset % ipc::mapped_region::get_page_size();
        char* start = static_cast<char*>(region_.get_address()) + offset - lead;
        return retry_on_signal([&] { return ::madvise(start, size + lead, advice); });
    }

    Path path_;
    ipc::mapped_region region_;
};

class SystemFile final : public File {
public:
    SystemFile(Descriptor descriptor, Path path)
        : descriptor_(std::move(descriptor)), path_(std::move(path)) {
        if (status().kind != PathKind::file) {
            throw Error(ErrorCode::io, fmt::format("{} is not a regular file", path_.string()));
        }
    }

    FileStatus status() const override {
        struct stat result {};
        checked("examine", [&](int file) { return ::fstat(file, &result); });
        return status_from(result);
    }

    std::size_t read(std::uint64_t offset, std::span<char> into) const override {
        std::size_t done = 0;
        while (done < into.size()) {
            const ssize_t count = checked("read", [&](int file) {
                return ::pread(file, &into[done], into.size() - done, as_offset(offset + done));
            });
            if (count == 0) break;
            done += static_cast<std::size_t>(count);
        }
        return done;
    }

    std::unique_ptr<Mapping> map() const override {
        return std::make_unique<SystemMapping>(descriptor_.get(), path_);
    }

    std::size_t write_some(std::uint64_t offset, Bytes bytes) override {
        // The limit can change, but asking at each small write would slow it.
        if (const std::uint64_t end = offset + bytes.size(); end > writable_until_)
            writable_until_ = std::min(check_size_limit("write", end), end + 4096);
        const ssize_t count = checked("write", [&](int file) {
            return ::pwrite(file, bytes.data(), bytes.size(), as_offset(offset));
        });
        if (count == 0) throw system_error("write", path_, ENOSPC);
        return static_cast<std::size_t>(count);
    }

    bool allocate(std::uint64_t offset, std::uint64_t size) override {
        check_size_limit("extend", offset + size);
        const std::uint64_t old_size = this->size();
        if (retry_on_signal([&] {
                return ::fallocate(descriptor_.get(), 0, as_offset(offset), as_offset(size));
            }) == 0) {
            return true;
        }
        const int error_number = errno;
        // ZFS and some FUSE file systems say EINVAL, and a sandbox may say ENOSYS.
        if (error_number == EOPNOTSUPP || error_number == EINVAL || error_number == ENOSYS) {
            if (offset + size > old_size) resize(offset + size);
            return false;
        }
        // ext4 and XFS keep the blocks that they got before they ran out.
        resize(old_size);
        throw system_error("extend", path_, error_number);
    }

    void truncate(std::uint64_t size) override {
        if (size > this->size()) check_size_limit("extend", size);
        resize(size);
    }

    void start_writeback(std::uint64_t offset, std::uint64_t size) override {
        const int result = ::sync_file_range(descriptor_.get(), as_offset(offset), as_offset(size),
                                             SYNC_FILE_RANGE_WRITE);
        // Any other error only means that the hint was not taken.
        if (result != 0 && (errno == EIO || errno == ENOSPC)) throw system_error("write", path_);
    }

    void sync() override { checked("sync", ::fdatasync); }

    bool is_on_disk(std::uint64_t offset, std::uint64_t size) override {
        constexpr std::size_t kChunkSize = 1 << 20;
        std::string cached(kChunkSize, '\0');
        std::string space(kChunkSize + kDirectAlignment, '\0');
        const std::size_t lead = -reinterpret_cast<std::uintptr_t>(space.data()) % kDirectAlignment;
        const std::span<char> direct(&space[lead], kChunkSize);
        const std::uint64_t end = offset + size;
        for (std::uint64_t at = offset - offset % kDirectAlignment; at < end; at += kChunkSize) {
            const std::size_t wanted = std::min(kChunkSize, end - at);
            if (read(at, cached) < wanted || read_past_cache(at, direct) < wanted ||
                Bytes(cached.data(), wanted) != Bytes(direct.data(), wanted)) {
                return false;
            }
        }
        return true;
    }

private:
    static constexpr std::size_t kDirectAlignment = 64 << 10;

    template <typename Call>
    std::invoke_result_t<Call, int> checked(Bytes action, Call call) const {
        const auto result = retry_on_signal([&] { return call(descriptor_.get()); });
        if (result < 0) throw system_error(action, path_);
        return result;
    }

    // Returns RLIMIT_FSIZE. The kernel would answer a call that passes it with SIGXFSZ, which ends
    // the host unless the host has thought of it.
    std::uint64_t check_size_limit(Bytes action, std::uint64_t end) const {
        rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
        ::getrlimit(RLIMIT_FSIZE, &limit);
        if (end > limit.rlim_cur) throw system_error(action, path_, EFBIG);
        return limit.rlim_cur;
    }

    void resize(std::uint64_t size) {
        checked("truncate", [&](int file) { return ::ftruncate(file, as_offset(size)); });
    }

    // Direct I/O leaves the cache alone, which may hold the only copy. Where there is none, the
    // cache has to be dropped instead.
    std::size_t read_past_cache(std::uint64_t offset, std::span<char> into) {
        const int file = descriptor_.get();
        if (::fcntl(file, F_SETFL, O_DIRECT) == 0) {
            const ssize_t count = retry_on_signal(
                [&] { return ::pread(file, into.data(), into.size(), as_offset(offset)); });
            const int error_number = errno;
            checked("read", [](int same) { return ::fcntl(same, F_SETFL, 0); });
            if (count >= 0) return static_cast<std::size_t>(count);
            if (error_number != EINVAL) throw system_error("read", path_, error_number);
        }
        if (const int error_number = ::posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED))
            throw system_error("read", path_, error_number);
        return read(offset, into);
    }

    Descriptor descriptor_;
    Path path_;
    std::uint64_t writable_until_ = 0;
};

}  // namespace

FileStatus status_from(const struct stat& status) {
    const PathKind kind = S_ISREG(status.st_mode)   ? PathKind::file
                          : S_ISDIR(status.st_mode) ? PathKind::directory
                                                    : PathKind::other;
    return {.kind = kind,
            .size = static_cast<std::uint64_t>(status.st_size),
            .device = status.st_dev,
            .inode = status.st_ino,
            .link_count = status.st_nlink,
            .owner = {status.st_uid, status.st_gid, status.st_mode & ALLPERMS}};
}

std::unique_ptr<File> make_system_file(Descriptor descriptor, Path path) {
    return std::make_unique<SystemFile>(std::move(descriptor), std::move(path));
}

}  // namespace larder::persistence
