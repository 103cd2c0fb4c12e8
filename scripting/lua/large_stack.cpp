#include "scripting/lua/large_stack.h"

#include <pthread.h>

#include <cstdint>
#include <exception>

#include "format/base/signal_mask.h"
#include "larder/error.h"

namespace larder::scripting {
namespace {

// A script that nests as deep as it may needs 3 MiB.
constexpr std::size_t kLeastStack = 4 << 20;
constexpr std::size_t kOwnStack = 8 << 20;

struct StackBounds {
    std::uintptr_t lowest = 0;
    std::size_t size = 0;
};

StackBounds find_stack_bounds() {
    pthread_attr_t attributes;
    if (::pthread_getattr_np(::pthread_self(), &attributes) != 0) return {};
    void* lowest = nullptr;
    std::size_t size = 0;
    ::pthread_attr_getstack(&attributes, &lowest, &size);
    ::pthread_attr_destroy(&attributes);
    return {reinterpret_cast<std::uintptr_t>(lowest), size};
}

// A fiber's stack lies outside its thread's, and may be of any size.
bool has_enough_stack() {
    static thread_local const StackBounds bounds = find_stack_bounds();
    const std::uintptr_t left =
        reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0)) - bounds.lowest;
    return left >= kLeastStack && left <= bounds.size;
}

struct StackJob {
    FunctionRef<void()> work;
    std::exception_ptr failure{};

    static void* run(void* argument) {
        StackJob& job = *static_cast<StackJob*>(argument);
        try {
            job.work();
        } catch (...) {
            job.failure = std::current_exception();
        }
        return nullptr;
    }
};

}  // namespace

void run_on_large_stack(FunctionRef<void()> work) {
    if (has_enough_stack()) return work();
    StackJob job{work};
    pthread_attr_t attributes;
    ::pthread_attr_init(&attributes);
    ::pthread_attr_setstacksize(&attributes, kOwnStack);
    pthread_t thread{};
    const int error = [&] {
        const SignalMask mask = SignalMask::for_new_thread();
        return ::pthread_create(&thread, &attributes, StackJob::run, &job);
    }();
    ::pthread_attr_destroy(&attributes);
    if (error != 0) {
        throw Error(ErrorCode::limit,
                    "ERR this thread's stack is too small for a script, and no other thread could "
                    "be started");
    }
    ::pthread_join(thread, nullptr);
    if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace larder::scripting
