#include "persistence/system_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <boost/interprocess/mapped_region.hpp>
#include <system_error>

namespace larder::persistence {
namespace {

namespace ipc = boost::interprocess;

off_t as_offset(std::uint64_t offset) { return static_cast<off_t>(offset); }

ErrorCode code_for(int error_number) {
    switch (error_number) {
        case ENOSPC:
        case EDQUOT:
        case EFBIG: return ErrorCode::disk_full;
        case ENOMEM: return ErrorCode::limit;
        default: return ErrorCode::io;
    }
}

class SystemMapping final : public Mapping {
public:
    SystemMapping(int descriptor, Path path)
        : path_(std::move(path)), region_(OpenFile{descriptor}, ipc::read_only) {}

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
    // Lets Boost map the file that is already open, whatever has since become of its name.
    struct OpenFile {
        int descriptor;

        ipc::mapping_handle_t get_mapping_handle() const {
            return ipc::ipcdetail::mapping_handle_from_file_handle(descriptor);
        }
    };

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
        if (!S_ISREG(status().st_mode)) {
            throw Error(ErrorCode::io, fmt::format("{} is not a regular file", path_.string()));
        }
    }

    std::uint64_t size() const override { return static_cast<std::uint64_t>(status().st_size); }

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
        try {
            return std::make_unique<SystemMapping>(descriptor_.get(), path_);
        } catch (const ipc::interprocess_exception& error) {
            throw system_error("map", path_, error.get_native_error());
        }
    }

    std::size_t write_some(std::uint64_t offset, Bytes bytes) override {
        const ssize_t count = checked("write", [&](int file) {
            return ::pwrite(file, bytes.data(), bytes.size(), as_offset(offset));
        });
        if (count == 0) throw system_error("write", path_, ENOSPC);
        return static_cast<std::size_t>(count);
    }

    void allocate(std::uint64_t offset, std::uint64_t size) override {
        checked("extend", [&](int file) {
            const int result = ::fallocate(file, 0, as_offset(offset), as_offset(size));
            if (result == 0 || errno != EOPNOTSUPP) return result;
            return ::ftruncate(file, as_offset(std::max(offset + size, this->size())));
        });
    }

    void truncate(std::uint64_t size) override {
        checked("truncate", [&](int file) { return ::ftruncate(file, as_offset(size)); });
    }

    void start_writeback(std::uint64_t offset, std::uint64_t size) override {
        ::sync_file_range(descriptor_.get(), as_offset(offset), as_offset(size),
                          SYNC_FILE_RANGE_WRITE);
    }

    void sync() override { checked("sync", ::fdatasync); }

private:
    template <typename Call>
    std::invoke_result_t<Call, int> checked(Bytes action, Call call) const {
        const auto result = retry_on_signal([&] { return call(descriptor_.get()); });
        if (result < 0) throw system_error(action, path_);
        return result;
    }

    struct stat status() const {
        struct stat result {};
        checked("examine", [&](int file) { return ::fstat(file, &result); });
        return result;
    }

    Descriptor descriptor_;
    Path path_;
};

}  // namespace

Error system_error(Bytes action, const Path& path, int error_number) {
    return {code_for(error_number), fmt::format("cannot {} {}: {}", action, path.string(),
                                                std::generic_category().message(error_number))};
}

Error locked_error(const Path& lock_file) {
    return {ErrorCode::locked,
            fmt::format("the store in {} is locked by another writer; until that one closes, it "
                        "can only be read, as with 'larder --read-only'",
                        lock_file.parent_path().string())};
}

Descriptor::Descriptor(const Path& path, int flags)
    : number_(retry_on_signal(
          [&] { return ::open(path.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR); })) {
    // In a process that has closed a standard stream, a stray print would land in the file.
    if (is_open() && number_ <= STDERR_FILENO) {
        ::close(std::exchange(number_, ::fcntl(number_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)));
    }
}

Descriptor::~Descriptor() {
    if (is_open()) ::close(number_);
}

std::unique_ptr<File> open_system_file(const Path& path, OpenMode mode) {
    const int access = mode == OpenMode::read ? O_RDONLY : O_RDWR;
    // O_NONBLOCK means nothing to a regular file, but keeps a FIFO from hanging the open.
    Descriptor descriptor(path,
                          access | O_NONBLOCK | (mode == OpenMode::create ? O_CREAT | O_EXCL : 0));
    if (descriptor.is_open()) return std::make_unique<SystemFile>(std::move(descriptor), path);
    if (errno == ENOENT && mode != OpenMode::create) return nullptr;
    throw system_error(mode == OpenMode::create ? "create" : "open", path);
}

}  // namespace larder::persistence
