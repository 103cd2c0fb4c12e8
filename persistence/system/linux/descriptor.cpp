#include "persistence/system/linux/descriptor.h"

#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <utility>

#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

struct OpenDescriptors {
    Mutex fork_mutex;
    Mutex mutex;
    std::list<int> numbers GUARDED_BY(mutex);
    // Placeholders for the standard streams that the host has closed, while any file is being
    // opened.
    std::array<bool, STDERR_FILENO + 1> has_placeholder GUARDED_BY(mutex){};
    std::size_t opens_under_way GUARDED_BY(mutex) = 0;

    void close_placeholders() REQUIRES(mutex) {
        for (std::size_t stream = 0; stream < has_placeholder.size(); ++stream) {
            if (!std::exchange(has_placeholder[stream], false)) continue;
            // The host may have put a file of its own there meanwhile.
            const int number = static_cast<int>(stream);
            if (::fcntl(number, F_GETFL) == O_PATH) ::close(number);
        }
    }
};

// Never destroyed, so that a Database with static lifetime can still close.
OpenDescriptors& open_descriptors() {
    static auto* const all = new OpenDescriptors;
    [[maybe_unused]] static const bool has_handlers = [] {
        // One handler takes the locks and another releases them, which Clang cannot follow.
        constexpr auto kBeforeFork = []() NO_THREAD_SAFETY_ANALYSIS {
            all->fork_mutex.lock();
            all->mutex.lock();
        };
        constexpr auto kAfterFork = []() NO_THREAD_SAFETY_ANALYSIS {
            all->mutex.unlock();
            all->fork_mutex.unlock();
        };
        // A child must not keep a lock alive, nor the disk space of a deleted log.
        constexpr auto kInChild = []() NO_THREAD_SAFETY_ANALYSIS {
            for (int& number : all->numbers) {
                if (number >= 0) ::close(std::exchange(number, -1));
            }
            all->opens_under_way = 0;
            all->close_placeholders();
            all->mutex.unlock();
            all->fork_mutex.unlock();
        };
        if (::pthread_atfork(kBeforeFork, kAfterFork, kInChild) != 0) throw std::bad_alloc();
        return true;
    }();
    return *all;
}

// Handlers that are registered first run closest to the fork. So the host's own may use a store,
// or wait for a thread that does.
[[gnu::constructor(101)]] void register_descriptor_handlers() { open_descriptors(); }

// If a file took the number of a closed stream even for an instant, another thread's print could
// land in it. A placeholder refuses reads and writes, just as the closed stream does.
void begin_opening(OpenDescriptors& all) {
    const MutexLock lock(all.mutex);
    ++all.opens_under_way;
    int placeholder = ::open("/", O_PATH | O_CLOEXEC);
    for (; placeholder >= 0 && placeholder <= STDERR_FILENO;
         placeholder = ::open("/", O_PATH | O_CLOEXEC))
        all.has_placeholder[static_cast<std::size_t>(placeholder)] = true;
    if (placeholder >= 0) ::close(placeholder);
}

// For a stream that was closed after the placeholders were put in.
int above_standard_streams(int number) {
    if (number < 0 || number > STDERR_FILENO) return number;
    const int moved = ::fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    const int error_number = errno;
    ::close(number);
    errno = error_number;
    return moved;
}

}  // namespace

Descriptor::Descriptor(int directory, const Path& path, int flags) {
    OpenDescriptors& all = open_descriptors();
    std::list<int> place = {-1};
    begin_opening(all);
    place.front() = above_standard_streams(retry_on_signal(
        [&] { return ::openat(directory, path.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR); }));
    const int error_number = errno;
    {
        const MutexLock lock(all.mutex);
        place_ = place.begin();
        number_ = &*place_;
        all.numbers.splice(all.numbers.end(), place);
        if (--all.opens_under_way == 0) all.close_placeholders();
    }
    errno = error_number;
}

Descriptor::Descriptor(Descriptor&& other) noexcept
    : place_(other.place_), number_(std::exchange(other.number_, nullptr)) {}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
    std::swap(place_, other.place_);
    std::swap(number_, other.number_);
    return *this;
}

// NOLINTNEXTLINE(bugprone-exception-escape): the list was made before this descriptor was.
void Descriptor::close() noexcept {
    if (number_ == nullptr) return;
    const int error_number = errno;
    const int number = *std::exchange(number_, nullptr);
    {
        OpenDescriptors& all = open_descriptors();
        const MutexLock lock(all.mutex);
        all.numbers.erase(place_);
    }
    // Whatever matters has been synced, and Linux frees the number even if this fails.
    if (number >= 0) ::close(number);
    errno = error_number;
}

Mutex& Descriptor::fork_mutex() { return open_descriptors().fork_mutex; }

}  // namespace larder::persistence
