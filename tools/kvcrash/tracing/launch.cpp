#include "tools/kvcrash/tracing/launch.h"

#include <fmt/core.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "tools/common/program.h"
#include "tools/kvcrash/tracing/system_calls.h"

namespace larder::crash {
namespace {

constexpr long kTraceOptions = PTRACE_O_EXITKILL | PTRACE_O_TRACESECCOMP | PTRACE_O_TRACESYSGOOD |
                               PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK |
                               PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT;

struct LaunchFailure {
    bool is_of_filter;
    int error_number;
};

std::runtime_error tracing_forbidden(Bytes call, int error_number) {
    return std::runtime_error(fmt::format(
        "tracing is forbidden here ({}: {}). A container's policy or kernel.yama.ptrace_scope may "
        "forbid it, and a process that is being traced cannot trace its children.",
        call, std::strerror(error_number)));
}

}  // namespace

Launch::Launch(const std::vector<std::string>& words, UniqueFd output) : name_(words.at(0)) {
    const CallFilter filter;
    std::vector<char*> arguments;
    arguments.reserve(words.size() + 1);
    for (const std::string& word : words) arguments.push_back(const_cast<char*>(word.c_str()));
    arguments.push_back(nullptr);

    Pipe go;
    process_ = checked(::fork(), "start a process");
    if (process_ == 0) {
        go.writer.close();
        char byte = 0;
        if (::read(go.reader.get(), &byte, 1) != 1) ::_exit(1);
        ::dup2(output.get(), STDOUT_FILENO);
        tools::restore_default_signals();
        LaunchFailure failure = {true, filter.apply()};
        if (failure.error_number == 0) {
            ::execvp(arguments[0], arguments.data());
            failure = {false, errno};
        }
        ::_exit(::write(failure_.writer.get(), &failure, sizeof failure) < 0 ? 1 : 127);
    }
    failure_.writer.close();
    if (::ptrace(PTRACE_SEIZE, process_, 0, kTraceOptions) != 0) {
        const int error_number = errno;
        go.writer.close();
        ::waitpid(process_, nullptr, 0);
        throw tracing_forbidden("ptrace", error_number);
    }
    checked(::write(go.writer.get(), "!", 1), "start", name_);
}

void Launch::check_it_started() const {
    LaunchFailure failure{};
    if (::read(failure_.reader.get(), &failure, sizeof failure) <= 0) return;
    if (failure.is_of_filter) throw tracing_forbidden("seccomp", failure.error_number);
    throw tools::UsageError(
        fmt::format("cannot run {}: {}", name_, std::strerror(failure.error_number)));
}

}  // namespace larder::crash
