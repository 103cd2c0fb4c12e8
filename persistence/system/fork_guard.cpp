#include "persistence/system/fork_guard.h"

#include <pthread.h>
#include <sys/mman.h>

#include <new>

#include "larder/error.h"

namespace larder::persistence {
namespace {

using Generation = std::atomic<std::uint64_t>;

// The process's generation, in a page that a child finds zeroed. The kernel does that even for a
// fork that runs no handlers, and the handler does it where the kernel is too old.
Generation& current_generation() {
    static Generation* const generation = [] {
        void* page = ::mmap(nullptr, sizeof(Generation), PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (page == MAP_FAILED) throw std::bad_alloc();
        ::madvise(page, sizeof(Generation), MADV_WIPEONFORK);
        return new (page) Generation(0);
    }();
    [[maybe_unused]] static const bool has_handler = [] {
        if (::pthread_atfork(nullptr, nullptr, [] { *generation = 0; }) != 0)
            throw std::bad_alloc();
        return true;
    }();
    return *generation;
}

// A handler of the host's may open a store in the child, so this one has to run before it.
[[gnu::constructor(101)]] void register_generation_handler() { current_generation(); }

}  // namespace

ForkGuard::ForkGuard() : current_(&current_generation()) {
    // A child inherits this count, so its own generation is above those of all its ancestors.
    static Generation latest = 0;
    std::uint64_t unset = 0;
    current_generation().compare_exchange_strong(unset, ++latest);
    generation_ = *current_;
}

void ForkGuard::throw_inherited() {
    throw Error(ErrorCode::closed,
                "this Database was inherited through fork(), and only the process that opened it "
                "can use it; open a store in the child instead");
}

}  // namespace larder::persistence
