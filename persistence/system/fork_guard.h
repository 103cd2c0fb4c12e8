#pragma once

#include <atomic>
#include <cstdint>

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

}  // namespace larder::persistence
