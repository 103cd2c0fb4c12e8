// The two things that a tracer cannot do in the same way on every processor.
#pragma once

#include <sys/ptrace.h>
#include <sys/types.h>
#include <sys/user.h>

#include <cstddef>
#include <cstdint>

namespace larder::crash {

#ifdef __x86_64__

inline constexpr bool kTracerCanRefuseCalls = true;

// For a thread that is about to make one. It fails with ENOSYS.
inline void refuse_call(pid_t thread) {
    ::ptrace(PTRACE_POKEUSER, thread, offsetof(user_regs_struct, orig_rax), -1L);
}

// For a thread that was killed during a call, and so did not stop after it.
inline std::int64_t result_of_last_call(pid_t thread) {
    user_regs_struct registers{};
    if (::ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0) return -1;
    return static_cast<std::int64_t>(registers.rax);
}

#else

// The filter refuses them instead, unseen.
inline constexpr bool kTracerCanRefuseCalls = false;
inline void refuse_call(pid_t /*thread*/) {}
// If the call did change a file, the comparison at the end says so.
inline std::int64_t result_of_last_call(pid_t /*thread*/) { return -1; }

#endif

}  // namespace larder::crash
