// The lock file's contents are the members' shared memory, and locks on its bytes show who they
// are.
//
//   byte 0             Each member has a read lock. That shuts out a sole writer, and the reverse.
//   byte 1             Held while joining, so that one member is first and clears the memory.
//   two for each id    Held by that member, which is alive while either lock lasts.
//
// The first of a member's two locks lasts as the directory's lock does, whatever the host closes.
// But it can end while another thread of the dying process is still in a write. The second is a
// plain POSIX lock, which lasts until all threads have gone, unless the host closes this file.
//
// Unlike the thread id in a robust mutex, a lock means the same in every PID namespace.
#include "persistence/system/linux/system_membership.h"

#include <fmt/core.h>
#include <linux/futex.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <boost/interprocess/mapped_region.hpp>
#include <limits>
#include <thread>
#include <utility>

#include "persistence/system/deadline.h"
#include "persistence/system/fork_guard.h"
#include "persistence/system/linux/directory_lock.h"
#include "persistence/system/linux/map_file.h"
#include "persistence/system/linux/system_file.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

constexpr ByteRange kSharingByte = {0, 1};
constexpr ByteRange kJoiningByte = {1, 1};
constexpr ByteRange kAllMembers = {2, 0};

ByteRange bytes_of(MemberId member) { return {off_t{2} * member, 2}; }

// On these, two machines or two mounts may each see their own copy of a mapped page.
void refuse_unsafe_file_system(int directory, const Path& path) {
    struct FileSystem {
        std::uint32_t magic;
        Bytes name;
    };
    constexpr auto kUnsafe = std::to_array<FileSystem>({{0x6969, "NFS"},
                                                        {0x517B, "SMB"},
                                                        {0xFE534D42, "SMB"},
                                                        {0xFF534D42, "CIFS"},
                                                        {0x01021997, "9P"},
                                                        {0x65735546, "FUSE or virtiofs"},
                                                        {0x00C36400, "CephFS"},
                                                        {0x5346414F, "AFS"},
                                                        {0x6B414653, "AFS"},
                                                        {0x73757245, "Coda"},
                                                        {0x01161970, "GFS2"},
                                                        {0x7461636F, "OCFS2"},
                                                        {0x0BD00BD0, "Lustre"},
                                                        {0x47504653, "GPFS"},
                                                        {0x19830326, "BeeGFS"},
                                                        {0x20030528, "OrangeFS"},
                                                        {0x786F4256, "vboxsf"}});
    struct statfs status {};
    if (retry_on_signal([&] { return ::fstatfs(directory, &status); }) != 0)
        throw system_error("examine", path);
    const auto* found =
        std::ranges::find(kUnsafe, static_cast<std::uint32_t>(status.f_type), &FileSystem::magic);
    if (found == kUnsafe.end()) return;
    throw Error(ErrorCode::unsupported,
                fmt::format("{} is on {}, where processes cannot safely share a store; put it on a "
                            "local disk, or have one larder-server open it",
                            path.string(), found->name));
}

// By any open file but this one.
bool is_locked(int file, ByteRange range, const Path& path) {
    struct flock lock {};
    lock.l_type = F_WRLCK;
    lock.l_start = range.start;
    lock.l_len = range.size;
    if (::fcntl(file, F_OFD_GETLK, &lock) != 0) throw system_error("lock", path);
    return lock.l_type != F_UNLCK;
}

class SystemMembership final : public Membership {
public:
    SystemMembership(MemberId id, std::unique_ptr<Lock> locks, Descriptor file, Path path)
        : id_(id),
          locks_(std::move(locks)),
          file_(std::move(file)),
          path_(std::move(path)),
          region_(map_file(file_.get(), path_, boost::interprocess::read_write)) {
        if (region_.get_size() < kSharedMemorySize) throw system_error("map", path_, EINVAL);
        check_sees_itself();
        next_ = std::exchange(first, this);
    }

    ~SystemMembership() override { leave(); }
    SystemMembership(const SystemMembership&) = delete;
    SystemMembership& operator=(const SystemMembership&) = delete;

    // Closing any descriptor of a file ends all of the process's POSIX locks on it.
    static void renew_second_locks() {
        for (const SystemMembership* member = first; member != nullptr; member = member->next_) {
            if (member->fork_guard_.is_inherited()) continue;
            set_record_lock(member->file_.get(), F_WRLCK, {bytes_of(member->id_).start + 1, 1},
                            F_SETLK);
        }
    }

    MemberId id() const override { return id_; }
    void* memory() const override { return region_.get_address(); }

    bool is_alive(MemberId member) override {
        check_sees_itself();
        return is_locked(file_.get(), bytes_of(member), path_);
    }

    bool is_alone() override {
        check_sees_itself();
        const ByteRange own = bytes_of(id_);
        const ByteRange below = {kAllMembers.start, own.start - kAllMembers.start};
        return (below.size == 0 || !is_locked(file_.get(), below, path_)) &&
               !is_locked(file_.get(), {own.start + own.size, 0}, path_);
    }

    bool sleep(SharedWord& word, std::uint32_t value, std::chrono::microseconds longest) override {
        const timespec timeout = {longest.count() / 1'000'000, longest.count() % 1'000'000 * 1000};
        ::syscall(SYS_futex, &word, FUTEX_WAIT, value, &timeout);
        return true;
    }

    void wake(SharedWord& word, Sleepers sleepers) noexcept override {
        ::syscall(SYS_futex, &word, FUTEX_WAKE,
                  sleepers == Sleepers::one ? 1 : std::numeric_limits<int>::max());
    }

    void leave() noexcept override {
        const MutexLock lock(Descriptor::fork_mutex());
        if (!locks_) return;
        SystemMembership** link = &first;
        while (*link != this) link = &(*link)->next_;
        *link = next_;
        file_.close();
        locks_.reset();
        renew_second_locks();
    }

private:
    // Through some other file's descriptor, every member would look dead.
    void check_sees_itself() const {
        if (is_locked(file_.get(), bytes_of(id_), path_)) return;
        throw Error(ErrorCode::io,
                    fmt::format("{} has been replaced, or the program has closed the "
                                "store's file descriptors",
                                path_.string()));
    }

    // The members in this process, guarded by Descriptor::fork_mutex().
    static inline SystemMembership* first = nullptr;
    SystemMembership* next_ = nullptr;

    ForkGuard fork_guard_;
    MemberId id_;
    std::unique_ptr<Lock> locks_;
    Descriptor file_;  // It holds none of `locks_`, so it sees them all.
    Path path_;
    boost::interprocess::mapped_region region_;
};

// Returns null if another process is joining or leaving, or if the locks on the file and on the
// directory disagree for any other reason.
std::unique_ptr<Membership> try_to_join(int directory, const Path& path,
                                        FunctionRef<Descriptor()> open_lock_file) {
    Descriptor own(directory, ".", O_RDONLY | O_DIRECTORY);
    if (!own.is_open()) throw system_error("open", path);
    Descriptor file = open_lock_file();
    const auto try_lock = [&](short type, ByteRange range) {
        if (set_record_lock(file.get(), type, range)) return true;
        if (!is_lock_conflict(errno)) throw system_error("lock", path);
        return false;
    };
    const auto try_flock = [&](int operation) {
        if (::flock(own.get(), operation | LOCK_NB) == 0) return true;
        if (errno != EWOULDBLOCK) throw system_error("lock", path);
        return false;
    };
    if (!try_lock(F_RDLCK, kSharingByte)) throw locked_error(path);
    if (!try_lock(F_WRLCK, kJoiningByte)) return nullptr;

    // The file may have been deleted under its members, or be a hard link to another store's.
    const bool is_first = !is_locked(file.get(), kAllMembers, path);
    if (try_flock(LOCK_EX) != is_first) return nullptr;
    if (!try_flock(LOCK_SH)) return nullptr;
    if (is_first) {
        make_system_file(open_lock_file(), path / kLockName)
            ->write(0, std::string(kSharedMemorySize, '\0'));
    }
    const auto id = static_cast<MemberId>(1 + system_env().random() % kHighestMemberId);
    if (!try_lock(F_WRLCK, {bytes_of(id).start, 1})) return nullptr;
    try_lock(F_UNLCK, kJoiningByte);
    std::unique_ptr<Lock> locks = hold_locks(std::move(own), std::move(file), path);
    return std::make_unique<SystemMembership>(id, std::move(locks), open_lock_file(),
                                              path / kLockName);
}

}  // namespace

std::unique_ptr<Membership> join_directory(int directory, const Path& path,
                                           FunctionRef<Descriptor()> open_lock_file) {
    refuse_unsafe_file_system(directory, path);
    for (const Deadline end(std::chrono::seconds(2)); !end.has_passed();) {
        MutexLock no_forks(Descriptor::fork_mutex());
        std::unique_ptr<Membership> membership;
        try {
            membership = try_to_join(directory, path, open_lock_file);
        } catch (const std::exception&) {
            SystemMembership::renew_second_locks();
            throw;
        }
        SystemMembership::renew_second_locks();
        if (membership) return membership;
        no_forks.unlock();
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    throw Error(ErrorCode::locked,
                fmt::format("the store in {0} is locked, and cannot be joined. Either {1} has been "
                            "deleted or is linked to that of another open store, or a process has "
                            "been stopped while it opens or closes the store",
                            path.string(), (path / kLockName).string()));
}

}  // namespace larder::persistence
