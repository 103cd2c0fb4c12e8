// A writer holds two locks, and each conflicts with the one that release 1.0 takes in its place.
// The flock on the directory holds even if someone deletes the lock file. The record lock on the
// lock file also holds between machines, on a network file system.
//
// Both belong to an open file, and last while any process has a descriptor of it. So that no child
// can keep a dead writer's lock, a thread with a descriptor table of its own holds the only
// descriptors. No kind of fork copies that table, and it goes when the process dies or execs. Where
// the kernel cannot do that (before 5.9), they stay ordinary Descriptors, which fork() closes.
#include "persistence/system/linux/directory_lock.h"

#include <linux/close_range.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <future>
#include <limits>
#include <thread>

#include "format/base/signal_mask.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

constexpr int kLastDescriptor = std::numeric_limits<int>::max();

bool close_descriptors(int first, int last, unsigned flags = 0) {
    return ::syscall(SYS_close_range, first, last, flags) == 0;
}

// Gives the calling thread its own descriptor table, with only these two in it.
bool keep_only(int one, int other) {
    const auto [low, high] = std::minmax(one, other);
    if (!close_descriptors(high + 1, kLastDescriptor, CLOSE_RANGE_UNSHARE)) return false;
    if (low + 1 < high) close_descriptors(low + 1, high - 1);
    close_descriptors(0, low - 1);
    return true;
}

class DirectoryLock final : public Lock {
public:
    DirectoryLock(Descriptor directory, Descriptor file)
        : directory_(std::move(directory)), file_(std::move(file)) {
        std::promise<bool> has_own_table;
        std::future<bool> is_taken_over = has_own_table.get_future();
        const SignalMask mask = SignalMask::for_new_thread();
        holder_ = std::jthread(hold, directory_.get(), file_.get(), std::move(has_own_table),
                               release_.get_future());
        if (!is_taken_over.get()) return;
        directory_.close();
        file_.close();
    }

    ~DirectoryLock() override { release_.set_value(); }
    DirectoryLock(const DirectoryLock&) = delete;
    DirectoryLock& operator=(const DirectoryLock&) = delete;

private:
    static void hold(int directory, int file, std::promise<bool> has_own_table,
                     const std::future<void>& release) {
        const bool is_alone = keep_only(directory, file);
        has_own_table.set_value(is_alone);
        release.wait();
        // Closing would not be enough if some child has got a copy after all.
        ::flock(directory, LOCK_UN);
        set_record_lock(file, F_UNLCK);
        // The kernel would do it only after the thread has been joined.
        if (is_alone) close_descriptors(0, kLastDescriptor);
    }

    Descriptor directory_;
    Descriptor file_;
    std::promise<void> release_;
    std::jthread holder_;
};

}  // namespace

bool set_record_lock(int file, short type, ByteRange range, int command) {
    struct flock lock {};
    lock.l_type = type;
    lock.l_start = range.start;
    lock.l_len = range.size;
    return ::fcntl(file, command, &lock) == 0;
}

std::unique_ptr<Lock> hold_locks(Descriptor directory, Descriptor file, const Path& path) {
    try {
        return std::make_unique<DirectoryLock>(std::move(directory), std::move(file));
    } catch (const std::system_error& error) {
        throw system_error("start a thread to lock", path, error.code().value());
    }
}

std::unique_ptr<Lock> lock_directory(int directory, const Path& path,
                                     FunctionRef<Descriptor()> open_lock_file) {
    const MutexLock no_forks(Descriptor::fork_mutex());
    Descriptor own(directory, ".", O_RDONLY | O_DIRECTORY);
    if (!own.is_open()) throw system_error("open", path);
    if (::flock(own.get(), LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK) throw system_error("lock", path);
        const bool is_shared = ::flock(own.get(), LOCK_SH | LOCK_NB) == 0;
        throw locked_error(path, is_shared ? Holder::sharers : Holder::sole_writer);
    }
    Descriptor file = open_lock_file();
    if (!set_record_lock(file.get(), F_WRLCK))
        throw is_lock_conflict(errno) ? locked_error(path) : system_error("lock", path);
    return hold_locks(std::move(own), std::move(file), path);
}

}  // namespace larder::persistence
