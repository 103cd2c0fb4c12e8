#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <boost/interprocess/sync/file_lock.hpp>
#include <condition_variable>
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
class DirectoryLock final : public Handle {
public:
    explicit DirectoryLock(const Path& lock_file)
        : directory_(open_directory(lock_file.parent_path())) {
        if (::flock(directory_.get(), LOCK_EX | LOCK_NB) != 0) {
            throw errno == EWOULDBLOCK ? locked(lock_file) : system_error("lock", lock_file);
        }
        if (!Descriptor(lock_file, O_RDWR | O_CREAT).is_open()) {
            throw system_error("create", lock_file);
        }
        try {
            file_lock_ = ipc::file_lock(lock_file.c_str());
            if (!file_lock_.try_lock()) throw locked(lock_file);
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
    static Error locked(const Path& lock_file) {
        return {ErrorCode::locked,
                fmt::format("the store in {} is locked by another writer; close that one, or open "
                            "the store read-only",
                            lock_file.parent_path().string())};
    }

    Descriptor directory_;
    ipc::file_lock file_lock_;
};

class Timer final : public Handle {
public:
    Timer(std::chrono::milliseconds period, std::function<void()> task)
        : thread_([this, period, task = std::move(task)](const std::stop_token& stop) {
              std::unique_lock lock(mutex_);
              while (!wake_.wait_for(lock, stop, period, [&] { return stop.stop_requested(); })) {
                  task();
              }
          }) {}

private:
    std::mutex mutex_;
    std::condition_variable_any wake_;
    std::jthread thread_;
};

class SystemEnv final : public Env {
public:
    std::unique_ptr<File> open(const Path& path, OpenMode mode) override {
        return open_system_file(path, mode);
    }

    PathKind kind_of(const Path& path) override {
        struct stat status {};
        if (::stat(path.c_str(), &status) != 0) {
            if (errno == ENOENT) return PathKind::missing;
            throw system_error("examine", path);
        }
        if (S_ISDIR(status.st_mode)) return PathKind::directory;
        return S_ISREG(status.st_mode) ? PathKind::file : PathKind::other;
    }

    std::vector<std::string> list(const Path& directory) override {
        std::vector<std::string> names;
        try {
            for (const auto& entry : std::filesystem::directory_iterator(directory)) {
                names.push_back(entry.path().filename());
            }
        } catch (const std::filesystem::filesystem_error& error) {
            throw system_error("list", directory, error.code().value());
        }
        return names;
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
        if (retry_on_signal([&] { return ::fsync(directory.get()); }) != 0) {
            throw system_error("sync", path);
        }
    }

    std::unique_ptr<Handle> lock(const Path& lock_file) override {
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

    std::unique_ptr<Handle> repeat(std::chrono::milliseconds period,
                                   std::function<void()> task) override {
        return std::make_unique<Timer>(period, std::move(task));
    }
};

}  // namespace

Env& system_env() {
    // Never destroyed, so that a Database with static lifetime can still close.
    static auto* const env = new SystemEnv;
    return *env;
}

}  // namespace larder::persistence
