#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <new>

namespace larder::persistence {

// Tells the process that made it from a child that has a copy of it through fork(). Asking costs
// no system call, and unlike a process id, the answer holds when ids are reused or namespaced.
class ForkGuard {
public:
    ForkGuard();

    bool is_inherited() const { return current_->load(std::memory_order_relaxed) != generation_; }

    // Throws ErrorCode::closed in a child.
    void check() const {
        if (is_inherited()) throw_inherited();
    }

private:
    [[noreturn]] static void throw_inherited();

    const std::atomic<std::uint64_t>* current_;
    std::uint64_t generation_;
};

// Destroys `owned`, unless its fork_guard() says that it is inherited. A child has neither its
// threads nor its files, and a lock may be held by a thread that is gone. So the child keeps it for
// good, where a leak checker can find it.
template <typename T>
void destroy_unless_inherited(std::unique_ptr<T> owned) noexcept {
    struct Kept {
        const T* object;
        Kept* next = nullptr;
    };
    static std::atomic<Kept*> inherited = nullptr;
    if (!owned || !owned->fork_guard().is_inherited()) return;
    const T* const object = owned.release();
    if (Kept* kept = new (std::nothrow) Kept{object}) kept->next = inherited.exchange(kept);
}

}  // namespace larder::persistence
