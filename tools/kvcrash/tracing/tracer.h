// Runs a program under ptrace, with all of its threads and children.
//
// A seccomp filter stops a thread as it enters a call that matters. The observer looks at the call,
// and says whether it wants the result too. While a call that changes a file is running, any other
// thread that stops is held, so the order of the results is the order of the changes.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tools/kvcrash/tracing/system_calls.h"

namespace larder::crash {

// What to do with a call that is about to run.
struct Interest {
    // Called with the result if the call succeeds, while its thread is still stopped.
    std::function<void(std::uint64_t result)> on_success{};
    // Never for a call that could wait for another of the program's threads.
    bool runs_alone = false;
    bool is_refused = false;  // With ENOSYS.
};

class Observer {
public:
    virtual ~Observer() = default;

    virtual Interest on_call(const Tracee& tracee, const SystemCall& call) = 0;
    // Between stops, for work that need not hold a thread up. It follows each on_success,
    // before on_call() or another on_success.
    virtual void on_resumed() = 0;
    virtual void on_thread_start(const Tracee& tracee) = 0;
    // Also just before the start of a new program in that thread.
    virtual void on_thread_end(const Tracee& tracee) = 0;
};

struct Ending {
    int wait_status = 0;
    // Processes that were still running a while after the program had ended.
    std::size_t killed_count = 0;
};

// `output` becomes the program's standard output. However this returns, all have ended.
Ending trace_program(const std::vector<std::string>& words, UniqueFd output, Observer& observer);

}  // namespace larder::crash
