// Makes fork() wait until the process's other threads sleep. Unlike the C library, Clang 14's
// AddressSanitizer does not guard its allocator across a fork, so a child hangs on a lock that
// another thread held. Only the tests under that sanitizer load this; the rest fork at any moment.
#include <pthread.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

namespace larder::test {
namespace {

// A test may keep a thread busy on purpose.
constexpr std::chrono::milliseconds kLongestWait{500};

bool is_running(const std::filesystem::path& thread) {
    std::string stat;
    std::getline(std::ifstream(thread / "stat"), stat);
    // The state follows the name, which may hold anything.
    const std::size_t name_end = stat.rfind(") ");
    return name_end != std::string::npos && stat[name_end + 2] != 'S';
}

bool another_thread_is_running() {
    const std::string self = std::to_string(::gettid());
    std::error_code error;
    for (std::filesystem::directory_iterator thread("/proc/self/task", error), end; thread != end;
         thread.increment(error)) {
        if (thread->path().filename() != self && is_running(thread->path())) return true;
    }
    return false;
}

void wait_for_other_threads_to_sleep() {
    const auto deadline = std::chrono::steady_clock::now() + kLongestWait;
    while (another_thread_is_running() && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(std::chrono::microseconds(100));
}

[[gnu::constructor]] void install() {
    ::pthread_atfork(wait_for_other_threads_to_sleep, nullptr, nullptr);
}

}  // namespace
}  // namespace larder::test
