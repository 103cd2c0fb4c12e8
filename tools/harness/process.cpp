#include "tools/harness/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <fstream>
#include <utility>

namespace larder::harness {
namespace {

template <typename T>
T checked(T result, const std::string& action) {
    if (result < 0) throw std::system_error(errno, std::generic_category(), action);
    return result;
}

void close_if_open(int& descriptor) {
    if (descriptor >= 0) ::close(std::exchange(descriptor, -1));
}

// Returns the child's descriptor. If that is a pipe, `own_end` gets the other end.
int open_stream(const Path& path, bool child_reads, int& own_end) {
    if (!path.empty()) {
        const int access = child_reads ? O_RDONLY : O_WRONLY | O_CREAT | O_TRUNC;
        return checked(::open(path.c_str(), access | O_CLOEXEC, 0600), "open " + path.string());
    }
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), "pipe");
    own_end = ends[child_reads ? 1 : 0];
    return ends[child_reads ? 0 : 1];
}

}  // namespace

std::string program(std::string_view name) { return Path(LARDER_PROGRAM_DIR) / name; }

Process::Process(const Argv& argv, const Streams& streams) {
    int unused = -1;
    std::array<int, 3> child_ends = {
        open_stream(streams.input, true, input_), open_stream(streams.output, false, output_),
        streams.errors.empty() ? -1 : open_stream(streams.errors, false, unused)};
    Argv words = argv;
    std::vector<char*> pointers;
    for (std::string& word : words) pointers.push_back(word.data());
    pointers.push_back(nullptr);

    pid_ = checked(::fork(), "fork");
    if (pid_ == 0) {
        ::prctl(PR_SET_PDEATHSIG, SIGKILL);
        for (const int number : {SIGINT, SIGPIPE}) std::signal(number, SIG_DFL);
        for (int stream = 0; const int descriptor : child_ends) ::dup2(descriptor, stream++);
        ::execvp(pointers[0], pointers.data());
        ::_exit(127);
    }
    for (int& descriptor : child_ends) close_if_open(descriptor);
    std::signal(SIGPIPE, SIG_IGN);
}

Process::~Process() {
    signal(SIGKILL);
    reap(0);
    close_input();
    close_output();
}

void Process::write(std::string_view bytes) const {
    while (!bytes.empty()) {
        const ssize_t count =
            checked(::write(input_, bytes.data(), bytes.size()), "write to child");
        bytes.remove_prefix(static_cast<std::size_t>(count));
    }
}

std::string Process::read_line() {
    std::size_t end = 0;
    while ((end = unread_.find('\n')) == std::string::npos) {
        std::array<char, 4096> buffer{};
        const ssize_t count = checked(::read(output_, buffer.data(), buffer.size()), "read child");
        if (count == 0) throw std::runtime_error("the child's output ended after: " + unread_);
        unread_.append(buffer.data(), static_cast<std::size_t>(count));
    }
    std::string line = unread_.substr(0, end);
    unread_.erase(0, end + 1);
    return line;
}

void Process::close_input() { close_if_open(input_); }
void Process::close_output() { close_if_open(output_); }

void Process::signal(int number) const {
    if (pid_ > 0) ::kill(pid_, number);
}

bool Process::reap(int flags) {
    rusage usage{};
    if (pid_ > 0 && ::wait4(pid_, &status_, flags, &usage) == pid_) {
        pid_ = -1;
        peak_memory_ = static_cast<std::uint64_t>(usage.ru_maxrss) * 1024;
    }
    return pid_ < 0;
}

int Process::wait() {
    reap(0);
    return WIFEXITED(status_) ? WEXITSTATUS(status_) : 128 + WTERMSIG(status_);
}

bool Process::has_ended() { return reap(WNOHANG); }

std::uint64_t Process::memory(std::string_view field) const {
    return memory_of(std::to_string(pid_), field);
}

std::uint64_t memory_of(const std::string& process, std::string_view field) {
    std::ifstream status("/proc/" + process + "/status");
    for (std::string line; std::getline(status, line);) {
        if (line.starts_with(field)) return std::stoull(line.substr(field.size() + 1)) * 1024;
    }
    throw std::runtime_error("the process has no " + std::string(field));
}

Outcome run(const Argv& argv, std::string_view input) {
    const TempDir files;
    write_file(files / "in", input);
    const int status = Process(argv, {files / "in", files / "out", files / "err"}).wait();
    return {status, read_file(files / "out"), read_file(files / "err")};
}

}  // namespace larder::harness
