#include "persistence/system/linux/system_directory.h"

#include <dirent.h>
#include <fmt/core.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>
#include <optional>

#include "persistence/system/linux/directory_lock.h"
#include "persistence/system/linux/system_file.h"
#include "persistence/system/linux/system_membership.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

class SystemDirectory final : public Directory {
public:
    // With no descriptor, it is the working directory.
    SystemDirectory(std::optional<Descriptor> descriptor, Path path, bool is_readable)
        : Directory(std::move(path)),
          descriptor_(std::move(descriptor)),
          is_readable_(is_readable) {}

    FileStatus status_of(const Path& name) override {
        struct stat status {};
        // Looking "." up would need a permission that the handle does not.
        const bool is_self = name == ".";
        const auto examine = [&] {
            return ::fstatat(handle(), is_self ? "" : name.c_str(), &status,
                             is_self ? AT_EMPTY_PATH : 0);
        };
        if (retry_on_signal(examine) == 0) return status_from(status);
        // ESTALE is how a network file system says that another machine has deleted it.
        if (errno == ENOENT || errno == ESTALE) return {};
        throw failure("examine", name);
    }

    std::unique_ptr<File> open(const Path& name, OpenMode mode) override {
        Descriptor file = mode == OpenMode::create ? create(name)
                          : mode == OpenMode::reuse
                              ? create_or_reuse(name)
                              : open_existing(name, mode == OpenMode::read ? O_RDONLY : O_RDWR);
        if (file.is_open()) return make_system_file(std::move(file), path() / name);
        if (mode == OpenMode::create) throw failure("create", name);
        if (errno == ENOENT && mode != OpenMode::reuse) return nullptr;
        throw failure("open", name);
    }

    std::unique_ptr<Directory> open_directory(const Path& name) override {
        const Path relative = name.empty() ? "." : name;
        Descriptor directory(handle(), relative, O_RDONLY | O_DIRECTORY);
        const bool is_readable = directory.is_open();
        // What is in it may still be reached by name.
        if (!is_readable && errno == EACCES)
            directory = Descriptor(handle(), relative, O_PATH | O_DIRECTORY);
        if (!directory.is_open() && errno == EACCES) throw AccessDenied(failure("open", relative));
        if (!directory.is_open()) throw failure("open", relative);
        return std::make_unique<SystemDirectory>(std::move(directory), path() / name, is_readable);
    }

    // Neither opendir() nor std::filesystem would keep off descriptors 0 to 2.
    std::vector<std::string> list() override {
        const Descriptor entries(handle(), ".", O_RDONLY | O_DIRECTORY);
        if (!entries.is_open()) throw failure("list");
        std::vector<std::string> names;
        for (std::string buffer(32 << 10, '\0');;) {
            const long size = retry_on_signal([&] {
                return ::syscall(SYS_getdents64, entries.get(), buffer.data(), buffer.size());
            });
            if (size < 0) throw failure("list");
            if (size == 0) return names;
            for (const char* entry = buffer.data(); entry < buffer.data() + size;
                 entry += format::load<std::uint16_t>(entry + offsetof(dirent64, d_reclen))) {
                const Bytes name = entry + offsetof(dirent64, d_name);
                if (name != "." && name != "..") names.emplace_back(name);
            }
        }
    }

    void create_directory(const Path& name) override {
        if (retry_on_signal([&] { return ::mkdirat(handle(), name.c_str(), S_IRWXU); }) != 0) {
            if (errno == EEXIST) return;
            throw failure("create", name);
        }
        const Descriptor made(handle(), name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
        if (!made.is_open()) throw failure("open", name);
        hand_over(made, name);
    }

    void rename(const Path& from, const Path& to) override {
        if (::renameat(handle(), from.c_str(), handle(), to.c_str()) != 0)
            throw failure("replace", to);
    }

    void remove(const Path& name) override {
        if (::unlinkat(handle(), name.c_str(), 0) == 0) return;
        if (errno == EISDIR && ::unlinkat(handle(), name.c_str(), AT_REMOVEDIR) == 0) return;
        if (errno != ENOENT) throw failure("delete", name);
    }

    void sync() override {
        if (!is_readable_) throw AccessDenied(failure("open", {}, EACCES));
        if (retry_on_signal([&] { return ::fsync(handle()); }) == 0) return;
        if (errno == EROFS) throw ReadOnlyFileSystem(failure("sync"));
        // EINVAL means that this kind of file system has no way to sync a directory.
        if (errno != EINVAL) throw failure("sync");
    }

    std::unique_ptr<Lock> lock() override {
        return lock_directory(handle(), path(), [this] { return open_lock_file(0); });
    }

    std::unique_ptr<Membership> join() override {
        // It will be written to, so it must not lead to some other file.
        return join_directory(handle(), path(), [this] { return open_lock_file(O_NOFOLLOW); });
    }

    void give_new_files_to(const Owner& owner, Handover handover) override {
        owner_ = owner;
        handover_ = handover;
    }

    void set_owner(const Owner& owner) override {
        if (::fchown(handle(), owner.user, owner.group) != 0 && !is_refusal(errno))
            throw failure("change the owner of");
    }

private:
    // EINVAL is for an id that this user namespace lacks.
    static bool is_refusal(int error_number) {
        return error_number == EPERM || error_number == EINVAL || error_number == EOPNOTSUPP;
    }

    int handle() const { return descriptor_ ? descriptor_->get() : AT_FDCWD; }

    Error failure(Bytes action, const Path& name = {}, int error_number = errno) const {
        const Path whole = name.empty() ? path() : path() / name;
        return system_error(action, whole.empty() ? "." : whole, error_number);
    }

    Descriptor open_existing(const Path& name, int flags) const {
        // O_NONBLOCK keeps a FIFO from hanging the open. It refuses a regular file only while a
        // file server has a lease on it, which an ordinary open waits out.
        Descriptor file(handle(), name, flags | O_NONBLOCK);
        if (!file.is_open() && errno == EWOULDBLOCK) return {handle(), name, flags};
        return file;
    }

    Descriptor create(const Path& name) {
        Descriptor file(handle(), name, O_RDWR | O_CREAT | O_EXCL);
        if (file.is_open()) hand_over(file, name);
        return file;
    }

    Descriptor create_or_reuse(const Path& name) {
        Descriptor file = create(name);
        if (file.is_open() || errno != EEXIST) return file;
        return open_existing(name, O_RDWR | O_NOFOLLOW);
    }

    Descriptor open_lock_file(int flags) {
        Descriptor file = create(kLockName);
        const bool is_there = !file.is_open() && errno == EEXIST;
        if (is_there) file = open_existing(kLockName, O_RDWR | flags);
        if (file.is_open()) return file;
        if (errno != EROFS) throw failure(is_there ? "open" : "create", kLockName);
        throw Error(ErrorCode::io,
                    fmt::format("{} is on a read-only file system, so it can only be read, as "
                                "with 'larder --read-only'",
                                path().string()));
    }

    std::optional<Owner> owner_of_new_files() {
        if (owner_ || !descriptor_) return owner_;
        const Owner owner = status_of(".").owner;
        // In a directory like /tmp, files are meant to stay their makers'.
        return (owner.permissions & S_ISVTX) != 0 ? std::nullopt : std::optional(owner);
    }

    // Gives something that has just been made to its owner, or else deletes it.
    void hand_over(const Descriptor& made, const Path& name) {
        try {
            const std::optional<Owner> owner = owner_of_new_files();
            // The others who write to the store must not be locked out either.
            const bool has_other_writers = owner && handover_ == Handover::required &&
                                           (owner->permissions & (S_IWGRP | S_IWOTH)) != 0;
            if (!owner || (owner->user == ::geteuid() && !has_other_writers)) return;
            if (::fchown(made.get(), owner->user, owner->group) == 0) {
                if (has_other_writers) ::fchmod(made.get(), owner->permissions & DEFFILEMODE);
            } else {
                if (!is_refusal(errno)) throw failure("change the owner of", name);
                if (handover_ == Handover::if_allowed) return;
                share_with(*owner, made, name);
            }
            // fdatasync would leave the owner out.
            if (retry_on_signal([&] { return ::fsync(made.get()); }) != 0 && errno != EINVAL)
                throw failure("sync", name);
        } catch (const std::exception&) {
            discard_file(*this, name);
            throw;
        }
    }

    // One who may not give a file away can still share it, as the owner's own files are shared.
    void share_with(const Owner& owner, const Descriptor& made, const Path& name) const {
        struct stat status {};
        if (::fstat(made.get(), &status) == 0 && status.st_uid == owner.user) return;
        const bool has_group = ::fchown(made.get(), status.st_uid, owner.group) == 0;
        const mode_t writers = has_group ? S_IWGRP | S_IWOTH : S_IWOTH;
        if ((owner.permissions & writers) != 0 &&
            ::fchmod(made.get(), owner.permissions & DEFFILEMODE) == 0) {
            return;
        }
        throw Error(ErrorCode::io,
                    fmt::format("cannot give {} to the store's owner, user {}, who would be locked "
                                "out; run this as that user",
                                (path() / name).string(), owner.user));
    }

    std::optional<Descriptor> descriptor_;
    bool is_readable_;
    std::optional<Owner> owner_;
    Handover handover_ = Handover::if_allowed;
};

}  // namespace

std::unique_ptr<Directory> make_working_directory() {
    return std::make_unique<SystemDirectory>(std::nullopt, Path(), false);
}

}  // namespace larder::persistence
