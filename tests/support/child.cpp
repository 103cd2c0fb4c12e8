#include "tests/support/child.h"

#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <ctime>
#include <system_error>
#include <utility>

namespace larder::test {
namespace {

// The library blocks SIGALRM while it starts a thread, and tests expect SIGKILL for other causes.
void die_in_a_minute() {
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGTRAP;
    const itimerspec minute = {.it_interval = {}, .it_value = {.tv_sec = 60, .tv_nsec = 0}};
    timer_t timer{};
    if (::timer_create(CLOCK_MONOTONIC, &event, &timer) != 0 ||
        ::timer_settime(timer, 0, &minute, nullptr) != 0) {
        ::_exit(1);
    }
}

}  // namespace

int in_child(const std::function<void()>& work) { return Child(work).wait(); }

Child::Child(const std::function<void()>& work) {
    std::fflush(nullptr);
    pid_ = ::fork();
    if (pid_ < 0) throw std::system_error(errno, std::generic_category(), "cannot start a child");
    if (pid_ > 0) return;
    die_in_a_minute();
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
        work();
    } catch (const std::exception& error) {
        ADD_FAILURE() << "the child threw: " << error.what();
    }
    std::fflush(nullptr);
    ::_exit(testing::Test::HasFailure() ? 1 : 0);
}

Child::~Child() {
    if (pid_ == 0) return;
    signal(SIGKILL);
    ::waitpid(pid_, nullptr, 0);
}

int Child::wait() {
    int status = 0;
    if (const pid_t child = std::exchange(pid_, 0); ::waitpid(child, &status, 0) != child)
        throw std::system_error(errno, std::generic_category(), "cannot wait for a child");
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

void Child::wait_until_stopped() const {
    siginfo_t change{};
    ::waitid(P_PID, static_cast<id_t>(pid_), &change, WSTOPPED | WEXITED | WNOWAIT);
    if (change.si_code != CLD_STOPPED) throw std::runtime_error("the child has ended");
}

void Child::signal(int number) const {
    if (pid_ != 0) ::kill(pid_, number);
}

void refuse_system_calls(std::initializer_list<long> numbers, int error_number) {
    std::vector<sock_filter> filter = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
    for (const long number : numbers) {
        filter.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<__u32>(number), 0, 1));
        filter.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error_number));
    }
    filter.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
    const sock_fprog program = {static_cast<unsigned short>(filter.size()), filter.data()};
    if (::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot filter system calls");
    }
}

}  // namespace larder::test
