#pragma once

#include <csignal>
#include <initializer_list>

namespace larder {

// Changes the calling thread's signal mask for as long as it lives.
class SignalMask {
public:
    explicit SignalMask(const sigset_t& mask) { ::pthread_sigmask(SIG_SETMASK, &mask, &previous_); }
    ~SignalMask() { ::pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }
    SignalMask(const SignalMask&) = delete;
    SignalMask& operator=(const SignalMask&) = delete;

    static sigset_t current() {
        sigset_t mask;
        ::pthread_sigmask(SIG_SETMASK, nullptr, &mask);
        return mask;
    }

    // Hold this while starting a thread, which inherits it and so takes none of the host's signals.
    // A thread's own faults stay unblocked, or the host's crash handler would not run.
    static SignalMask for_new_thread() {
        sigset_t mask;
        ::sigfillset(&mask);
        for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS})
            ::sigdelset(&mask, fault);
        return SignalMask(mask);
    }

private:
    sigset_t previous_{};
};

}  // namespace larder
