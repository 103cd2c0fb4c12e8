#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <boost/interprocess/sync/file_lock.hpp>
#include <condition_variable>
#include <csignal>
#include <mutex>
#include <thread>

#include "persistence/env.h"
#include "persistence/system_file.h"

namespace larder::persistence {
namespace {

namespace ipc = boost::interprocess;

Descriptor open_directory(const Path& path) {
    Descriptor directory(path, O_RDONLY | O_DIRECTORY);
    if (directory.is_open()) return directory;
    if (errno == EACCES) throw AccessDenied(system_error("open", path));
    throw system_error("open", path);
}

// Two locks. Boost's, on the lock file, also holds between machines on a network file system, but
// it belongs to the whole process and is lost when any descriptor of that file closes. So a flock
// on the directory comes first, and stops a second open in this process before it touches the file.
class DirectoryLock final : public Lock {
public:
    explicit DirectoryLock(const Path& lock_file)
        : directory_(open_directory(lock_file.parent_path())) {
        if (::flock(directory_.get(), LOCK_EX | LOCK_NB) != 0) {
            throw errno == EWOULDBLOCK ? locked_error(lock_file) : system_error("lock", lock_file);
        }
        if (!Descriptor(lock_file, O_RDWR | O_CREAT).is_open()) {
            throw system_error("create", lock_file);
        }
        try {
            file_lock_ = ipc::file_lock(lock_file.c_str());
            if (!file_lock_.try_lock()) throw locked_error(lock_file);
        } catch (const ipc::interprocess_exception& error) {
            throw system_error("lock", lock_file, error.get_native_error());
        }
    }

    ~DirectoryLock() override {
        file_lock_ = ipc::file_lock();
        // Closing would not be enough while a forked child still has the descriptor.
        ::flock(directory_.get(), LOCK_UN);
    }

    DirectoryLock(const DirectoryLock&) = delete;
    DirectoryLock& operator=(const DirectoryLock&) = delete;

private:
    Descriptor directory_;
    ipc::file_lock file_lock_;
};

class ThreadWorker final : public Worker {
public:
    ThreadWorker(std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step)
        : step_(std::move(step)) {
        // The host program's signals are not for this thread, which inherits the mask.
        sigset_t all;
        sigset_t previous;
        ::sigfillset(&all);
        ::pthread_sigmask(SIG_SETMASK, &all, &previous);
        const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
            &previous, [](sigset_t* mask) { ::pthread_sigmask(SIG_SETMASK, mask, nullptr); });
        thread_ = std::jthread([this, delay](const std::stop_token& stop) { run(stop, delay); });
    }

    void wake() override {
        const std::lock_guard lock(mutex_);
        is_woken_ = true;
        wake_.notify_one();
    }

    void stop() override {
        thread_.request_stop();
        if (thread_.joinable()) thread_.join();
    }

private:
    void run(const std::stop_token& stop, std::chrono::milliseconds delay) {
        for (;; delay = step_()) {
            std::unique_lock lock(mutex_);
            if (delay.count() > 0) wake_.wait_for(lock, stop, delay, [this] { return is_woken_; });
            is_woken_ = false;
            if (stop.stop_requested()) return;
        }
    }

    std::function<std::chrono::milliseconds()> step_;
    std::mutex mutex_;
    std::condition_variable_any wake_;
    bool is_woken_ = false;
    std::jthread thread_;
};

class SystemEnv final : public Env {
public:
    std::unique_ptr<File> open(const Path& path, OpenMode mode) override {
        return open_system_file(path, mode);
    }

    Path absolute(const Path& path) override { return std::filesystem::absolute(path); }

    PathKind kind_of(const Path& path) override {
        struct stat status {};
        if (::stat(path.c_str(), &status) != 0) {
            if (errno == ENOENT) return PathKind::missing;
            throw system_error("examine", path);
        }
        if (S_ISDIR(status.st_mode)) return PathKind::directory;
        return S_ISREG(status.st_mode) ? PathKind::file : PathKind::other;
    }

    // GCC's directory_iterator ends the program if memory runs out.
    std::vector<std::string> list(const Path& directory) override {
        const std::unique_ptr<DIR, int (*)(DIR*)> entries(::opendir(directory.c_str()), ::closedir);
        if (!entries) throw system_error("list", directory);
        for (std::vector<std::string> names;;) {
            errno = 0;
            const dirent* entry = ::readdir(entries.get());
            if (entry == nullptr && errno != 0) throw system_error("list", directory);
            if (entry == nullptr) return names;
            if (const Bytes name = entry->d_name; name != "." && name != "..")
                names.emplace_back(name);
        }
    }

    void create_directory(const Path& path) override {
        if (::mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST) {
            throw system_error("create", path);
        }
    }

    void rename(const Path& from, const Path& to) override {
        if (::rename(from.c_str(), to.c_str()) != 0) throw system_error("replace", to);
    }

    void remove(const Path& path) override {
        if (::remove(path.c_str()) != 0 && errno != ENOENT) throw system_error("delete", path);
    }

    void sync_directory(const Path& path) override {
        const Descriptor directory = open_directory(path);
        if (retry_on_signal([&] { return ::fsync(directory.get()); }) == 0) return;
        // These two mean that the file system has nothing to sync, as a read-only root has not.
        if (errno != EINVAL && errno != EROFS) throw system_error("sync", path);
    }

    std::unique_ptr<Lock> lock(const Path& lock_file) override {
        return std::make_unique<DirectoryLock>(lock_file);
    }

    std::int64_t now_ms() override {
        const auto now = std::chrono::system_clock::now().time_since_epoch();
        return std::chrono::duration_cast<std::chrono::milliseconds>(now).count();
    }

    std::uint64_t random() override {
        std::uint64_t value = 0;
        if (retry_on_signal([&] { return ::getrandom(&value, sizeof value, 0); }) < 0) {
            throw system_error("read", "the system's random numbers");
        }
        return value;
    }

    std::unique_ptr<Worker> start_worker(std::chrono::milliseconds delay,
                                         std::function<std::chrono::milliseconds()> step) override {
        return std::make_unique<ThreadWorker>(delay, std::move(step));
    }
};

}  // namespace

Env& system_env() {
    // Never destroyed, so that a Database with static lifetime can still close.
    static auto* const env = new SystemEnv;
    return *env;
}

}  // namespace larder::persistence
