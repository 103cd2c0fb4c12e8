#include "tools/kvcrash/search/check_runner.h"

#include <poll.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>

#include "format/base/number.h"
#include "tools/common/program.h"

namespace larder::crash {
namespace {

using Clock = std::chrono::steady_clock;

struct Answer {
    int error_number = 0;  // If it could not be started.
    int wait_status = 0;
    bool is_timed_out = false;
    std::size_t output_size = 0;
    std::array<char, 2000> output{};
};

// Only the parent may wait for a process, which tells its children from the rest.
void kill_children() {
    std::error_code ignored;
    for (const Path& process : std::filesystem::directory_iterator("/proc", ignored)) {
        const auto id = format::parse_integer(process.filename().native());
        siginfo_t info{};
        if (id && ::waitid(P_PID, static_cast<id_t>(*id), &info, WEXITED | WNOHANG | WNOWAIT) == 0)
            ::kill(static_cast<pid_t>(*id), SIGKILL);
    }
}

void end_all_children() {
    for (pid_t ended = 0; (ended = ::waitpid(-1, nullptr, WNOHANG)) >= 0;) {
        if (ended != 0) continue;
        kill_children();
        ::waitpid(-1, nullptr, 0);
    }
}

// In a process group of its own, so that a check's `kill 0` ends only the check.
pid_t spawn_shell(const std::string& command, const Path& directory, const UniqueFd& output) {
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    ::posix_spawn_file_actions_addchdir_np(&actions, directory.c_str());
    ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    for (const int stream : {STDOUT_FILENO, STDERR_FILENO})
        ::posix_spawn_file_actions_adddup2(&actions, output.get(), stream);
    posix_spawnattr_t attributes;
    ::posix_spawnattr_init(&attributes);
    ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    const std::array<const char*, 4> words = {"sh", "-c", command.c_str(), nullptr};
    pid_t shell = 0;
    errno = ::posix_spawn(&shell, "/bin/sh", &actions, &attributes,
                          const_cast<char* const*>(words.data()), environ);
    const int result = errno == 0 ? shell : -1;
    ::posix_spawnattr_destroy(&attributes);
    ::posix_spawn_file_actions_destroy(&actions);
    return checked(result, "run sh");
}

// Keeps only the end. Returns false if there is no more.
bool read_output(const UniqueFd& pipe, std::string& output) {
    std::array<char, 16384> buffer;
    const ssize_t size = ::read(pipe.get(), buffer.data(), buffer.size());
    if (size <= 0) return false;
    output.append(buffer.data(), static_cast<std::size_t>(size));
    output.erase(0, output.size() - std::min(output.size(), sizeof Answer::output));
    return true;
}

// It ends early if the socket is closed.
Answer run_once(const std::string& command, const Path& directory, Seconds timeout,
                const UniqueFd& socket) {
    Pipe pipe;
    const pid_t shell = spawn_shell(command, directory, pipe.writer);
    const UniqueFd process(
        static_cast<int>(checked(::syscall(SYS_pidfd_open, shell, 0), "watch sh")));
    const Clock::time_point start = Clock::now();
    Answer answer;
    std::string output;
    std::array<pollfd, 3> events = {
        {{process.get(), POLLIN, 0}, {socket.get(), POLLIN, 0}, {pipe.reader.get(), POLLIN, 0}}};
    while (events[0].revents == 0 && events[1].revents == 0 && !answer.is_timed_out) {
        const Seconds left =
            std::clamp<Seconds>(timeout - (Clock::now() - start), Seconds(0), Seconds(60));
        ::poll(events.data(), events.size(), static_cast<int>(left.count() * 1000) + 1);
        if (events[2].revents != 0) read_output(pipe.reader, output);
        answer.is_timed_out = events[0].revents == 0 && Clock::now() - start >= timeout;
    }
    ::kill(-shell, SIGKILL);
    ::kill(shell, SIGKILL);
    ::waitpid(shell, &answer.wait_status, 0);
    end_all_children();
    ::fcntl(pipe.reader.get(), F_SETFL, O_NONBLOCK);
    while (read_output(pipe.reader, output)) {
    }
    answer.output_size = output.copy(answer.output.data(), answer.output.size());
    return answer;
}

[[noreturn]] void serve(const std::string& command, const Path& directory, const Path& output_file,
                        const UniqueFd& socket) {
    // A signal from the terminal is for kvcrash, which then closes the socket.
    ::setsid();
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);
    tools::restore_default_signals();
    ::setenv("KVCRASH_DIR", directory.c_str(), 1);
    ::setenv("KVCRASH_OUTPUT", output_file.c_str(), 1);
    for (Seconds timeout; ::recv(socket.get(), &timeout, sizeof timeout, 0) > 0;) {
        Answer answer;
        try {
            answer = run_once(command, directory, timeout, socket);
        } catch (const std::system_error& error) {
            answer.error_number = error.code().value();
            end_all_children();
        }
        ::send(socket.get(), &answer, sizeof answer, MSG_NOSIGNAL);
    }
    ::_exit(0);
}

}  // namespace

CheckRunner::CheckRunner(const std::string& command, const Path& directory,
                         const Path& output_file) {
    std::array<int, 2> ends{};
    checked(::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()), "make a socket");
    socket_ = UniqueFd(ends[0]);
    const UniqueFd helpers_end(ends[1]);
    helper_ = checked(::fork(), "start a process");
    if (helper_ != 0) return;
    socket_.close();
    // The copies of earlier helpers' sockets go when this helper does, and then so do they.
    serve(command, directory, output_file, helpers_end);
}

CheckRunner::~CheckRunner() {
    ::shutdown(socket_.get(), SHUT_RDWR);
    while (::waitpid(helper_, nullptr, 0) < 0 && errno == EINTR) {
    }
}

Verdict CheckRunner::run(Seconds timeout) {
    const Clock::time_point start = Clock::now();
    checked(::send(socket_.get(), &timeout, sizeof timeout, MSG_NOSIGNAL), "start the check");
    pollfd event = {socket_.get(), POLLIN, 0};
    while (::poll(&event, 1, tools::DeferredSignals::kLongestWaitMs) <= 0)
        tools::DeferredSignals::check();
    Answer answer;
    if (::recv(socket_.get(), &answer, sizeof answer, 0) != sizeof answer)
        throw std::runtime_error("the process that runs the check has been killed");
    if (answer.error_number != 0)
        throw std::system_error(answer.error_number, std::generic_category(),
                                "cannot run the check");
    return {answer.wait_status,
            answer.is_timed_out,
            {answer.output.data(), answer.output_size},
            Clock::now() - start};
}

}  // namespace larder::crash
