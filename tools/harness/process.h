#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tools/harness/temp_dir.h"

namespace larder::harness {

using Argv = std::vector<std::string>;

// The path of one of the project's own programs in this build.
std::string program(std::string_view name);

// A figure such as "VmRSS" from the status of a process, given by its id or as "self", in bytes.
std::uint64_t memory_of(const std::string& process, std::string_view field);

// A child process, talked to through pipes. It is killed, if need be, when this object or this
// process ends.
class Process {
public:
    // An empty path means a pipe, except that errors then go where this process's do.
    struct Streams {
        Path input{};
        Path output{};
        Path errors{};
    };

    Process(const Argv& argv, const Streams& streams);
    explicit Process(const Argv& argv) : Process(argv, {}) {}
    ~Process();
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;

    void write(std::string_view bytes) const;
    // Without the newline. Throws if the output ends first.
    std::string read_line();
    void close_input();
    void close_output();

    void signal(int number) const;
    // The exit status, or 128 and the number of the signal that ended it.
    int wait();
    bool has_ended();

    std::uint64_t memory(std::string_view field) const;
    // The most that was resident, once it has ended. It starts from this process's own at the fork.
    std::uint64_t peak_memory() const { return peak_memory_; }

private:
    bool reap(int flags);

    pid_t pid_ = -1;
    int status_ = 0;
    std::uint64_t peak_memory_ = 0;
    int input_ = -1;
    int output_ = -1;
    std::string unread_;
};

struct Outcome {
    int status;
    std::string output;
    std::string errors;
};

// Runs a program to its end.
Outcome run(const Argv& argv, std::string_view input = {});

}  // namespace larder::harness
