#include "tools/kvcrash/tracing/tracer.h"

#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <deque>
#include <map>
#include <thread>

#include "format/base/signal_mask.h"
#include "tools/common/program.h"
#include "tools/kvcrash/tracing/launch.h"
#include "tools/kvcrash/tracing/registers.h"

namespace larder::crash {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

// How long children may outlive the program.
constexpr auto kGracePeriod = 2s;
constexpr auto kSpinTime = 40us;
constexpr int kSystemCallStop = SIGTRAP | 0x80;

// It fails only for a thread that has been killed, which waitpid() will report.
void resume(pid_t thread, __ptrace_request how = PTRACE_CONT, long signal_number = 0) {
    ::ptrace(how, thread, 0, signal_number);
}

std::optional<__ptrace_syscall_info> call_info(pid_t thread) {
    __ptrace_syscall_info info{};
    if (::ptrace(PTRACE_GET_SYSCALL_INFO, thread, sizeof info, &info) > 0) return info;
    if (errno == ESRCH) return std::nullopt;
    throw errno_error("examine a system call, which needs Linux 5.3");
}

pid_t event_message(pid_t thread) {
    unsigned long message = 0;
    ::ptrace(PTRACE_GETEVENTMSG, thread, 0, &message);
    return static_cast<pid_t>(message);
}

bool is_process(pid_t thread) { return ::tgkill(thread, thread, 0) == 0; }

// Each mapped file takes a descriptor, and so does each library of each thread with symbols.
void allow_many_descriptors() {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 65536));
    ::setrlimit(RLIMIT_NOFILE, &limit);
}

sigset_t with_child_signal(sigset_t signals) {
    ::sigaddset(&signals, SIGCHLD);
    return signals;
}

// Unlike waitpid(), this has a time limit. SIGCHLD must be blocked, so that an early one is kept.
void await_child_signal() {
    const sigset_t wanted = with_child_signal({});
    const timespec limit = {0, tools::DeferredSignals::kLongestWaitMs * 1'000'000L};
    ::sigtimedwait(&wanted, nullptr, &limit);
}

class Tracer {
public:
    Tracer(pid_t program, Observer& observer) : program_(program), observer_(observer) {
        // Orphans come here, since a container may have nobody else to wait for them.
        ::prctl(PR_SET_CHILD_SUBREAPER, 1);
        add_thread(program);
    }

    ~Tracer() {
        kill_all();
        while (::waitpid(-1, nullptr, WNOHANG) > 0) {
        }
        ::prctl(PR_SET_CHILD_SUBREAPER, 0);
    }

    Tracer(const Tracer&) = delete;
    Tracer& operator=(const Tracer&) = delete;

    Ending run() {
        while (true) {
            tools::DeferredSignals::check();
            int status = 0;
            const pid_t thread = wait(status);
            if (thread < 0 && errno == ECHILD) return ending_;
            if (thread > 0) WIFSTOPPED(status) ? on_stop(thread, status) : on_death(thread, status);
            observer_.on_resumed();
            if (thread == 0) std::this_thread::sleep_for(100us);
            if (deadline_ && threads_.empty()) return ending_;
            if (deadline_ && Clock::now() > *deadline_) kill_stragglers();
            admit_held_calls();
        }
    }

private:
    // The next stop mostly comes sooner than a sleeping core would wake.
    pid_t wait(int& status) const {
        static const bool has_spare_core = std::thread::hardware_concurrency() > 1;
        for (const auto end = Clock::now() + kSpinTime; has_spare_core && Clock::now() < end;) {
            if (const pid_t thread = ::waitpid(-1, &status, __WALL | WNOHANG)) return thread;
            std::this_thread::yield();
        }
        while (true) {
            const pid_t thread = ::waitpid(-1, &status, __WALL | WNOHANG);
            if (thread != 0 || deadline_) return thread;
            await_child_signal();
            tools::DeferredSignals::check();
        }
    }

    void add_thread(pid_t thread) {
        if (threads_.emplace(thread, Interest()).second) observer_.on_thread_start(Tracee(thread));
    }

    void remove_thread(pid_t thread) {
        finish_call(thread, -1);
        if (threads_.erase(thread) != 0) observer_.on_thread_end(Tracee(thread));
    }

    void on_death(pid_t thread, int status) {
        remove_thread(thread);
        if (thread != program_ || deadline_) return;
        ending_.wait_status = status;
        deadline_ = Clock::now() + kGracePeriod;
    }

    void on_stop(pid_t thread, int status) {
        // A new thread may stop before its parent reports it.
        add_thread(thread);
        const int signal_number = WSTOPSIG(status);
        switch (status >> 16) {
            case 0:
                if (signal_number != kSystemCallStop)
                    return resume(thread, PTRACE_CONT, signal_number);
                if (const auto info = call_info(thread)) finish_call(thread, info->exit.rval);
                break;
            case PTRACE_EVENT_SECCOMP: return held_.push_back(thread);
            case PTRACE_EVENT_STOP:
                // Unless it is new or has been continued, a signal has stopped it, and it stays so.
                return resume(thread, signal_number == SIGTRAP ? PTRACE_CONT : PTRACE_LISTEN);
            case PTRACE_EVENT_EXEC:
                // It takes the id of its process.
                remove_thread(event_message(thread));
                remove_thread(thread);
                add_thread(thread);
                break;
            case PTRACE_EVENT_EXIT: finish_call(thread, result_of_last_call(thread)); break;
            default:
                // A child that is no longer there has come and gone already.
                if (const pid_t child = event_message(thread); is_tracee(child)) add_thread(child);
        }
        resume(thread);
    }

    static bool is_tracee(pid_t thread) {
        siginfo_t ignored{};
        return thread > 0 && ::waitid(P_PID, static_cast<id_t>(thread), &ignored,
                                      WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) == 0;
    }

    void admit_held_calls() {
        while (running_alone_ == 0 && !held_.empty()) {
            const pid_t thread = held_.front();
            held_.pop_front();
            start_call(thread);
        }
    }

    void start_call(pid_t thread) {
        const auto info = call_info(thread);
        // Otherwise it was killed while it was held, and its next stop has yet to be reported.
        if (!info || info->op != PTRACE_SYSCALL_INFO_SECCOMP) return;
        const Tracee tracee(thread);
        const std::optional<SystemCall> call =
            decode_call(tracee, info->arch, info->seccomp.nr, std::to_array(info->seccomp.args));
        Interest& interest = threads_.at(thread);
        if (call) interest = observer_.on_call(tracee, *call);
        if (interest.is_refused) refuse_call(thread);
        if (interest.runs_alone) running_alone_ = thread;
        resume(thread, interest.on_success ? PTRACE_SYSCALL : PTRACE_CONT);
    }

    void finish_call(pid_t thread, std::int64_t result) {
        std::erase(held_, thread);
        if (running_alone_ == thread) running_alone_ = 0;
        const auto found = threads_.find(thread);
        if (found == threads_.end()) return;
        const Interest interest = std::exchange(found->second, {});
        if (interest.on_success && result >= 0)
            interest.on_success(static_cast<std::uint64_t>(result));
    }

    // Their last calls are still recorded.
    void kill_stragglers() {
        if (ending_.killed_count == 0) {
            for (const auto& [thread, interest] : threads_)
                ending_.killed_count += is_process(thread) ? 1U : 0U;
        }
        for (const auto& [thread, interest] : threads_) ::kill(thread, SIGKILL);
    }

    void kill_all() {
        for (const auto& [thread, interest] : threads_) {
            ::kill(thread, SIGKILL);
            resume(thread);
        }
        while (!threads_.empty()) {
            int status = 0;
            const pid_t thread = ::waitpid(-1, &status, __WALL);
            if (thread < 0 && errno != EINTR) return;
            if (thread < 0) continue;
            if (!WIFSTOPPED(status)) {
                threads_.erase(thread);
                continue;
            }
            threads_.emplace(thread, Interest());
            ::kill(thread, SIGKILL);
            resume(thread);
        }
    }

    SignalMask mask_{with_child_signal(SignalMask::current())};
    pid_t program_;
    Observer& observer_;
    std::map<pid_t, Interest> threads_;  // Each with the call that it is in.
    std::deque<pid_t> held_;
    pid_t running_alone_ = 0;
    std::optional<Clock::time_point> deadline_;  // Once the program has ended.
    Ending ending_;
};

}  // namespace

Ending trace_program(const std::vector<std::string>& words, UniqueFd output, Observer& observer) {
    const Launch launch(words, std::move(output));
    allow_many_descriptors();
    const Ending ending = Tracer(launch.process(), observer).run();
    launch.check_it_started();
    return ending;
}

}  // namespace larder::crash
