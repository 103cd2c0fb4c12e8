#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <set>

#include "larder/testing.h"
#include "persistence/system/env.h"
#include "persistence/system/simulation/simulated_tree.h"

namespace larder::persistence {

// The disk, the clock, the randomness and the scheduler behind SimulatedDisk, which says what each
// method does. It must be owned by a shared_ptr.
class SimulatedMachine : public std::enable_shared_from_this<SimulatedMachine> {
public:
    explicit SimulatedMachine(std::uint64_t seed, std::size_t sector_size = 512)
        : random_(seed), sector_size_(sector_size) {}

    // The seam for a process that starts now. It dies in the next crash.
    std::shared_ptr<Env> start_process();

    // `how` is kill or power_loss.
    void crash(DiskFault how);
    std::uint64_t crash_count() const;

    // A disk seldom fails just once. Among the next `spell` calls, those that store something may
    // meet the fault too.
    void fail_call(std::uint64_t n, DiskFault fault, std::uint64_t spell = 0);
    bool has_failed() const;

    std::int64_t now_ms() const;
    void advance(std::int64_t ms);
    bool step();

private:
    class Process;
    class OpenFile;
    class OpenDirectory;
    class HeldLock;
    class Job;

    using Guard = std::unique_lock<std::recursive_mutex>;

    bool meets_fault(Bytes action);

    mutable std::recursive_mutex mutex_;
    Random random_;
    std::size_t sector_size_;
    std::int64_t now_ms_ = 1'700'000'000'000;

    SimulatedNode::Ptr root_ = std::make_shared<SimulatedNode>();
    std::set<const SimulatedNode*> locked_;
    std::list<Job*> jobs_;

    std::uint64_t crash_count_ = 0;
    std::uint64_t calls_until_fault_ = 0;
    std::uint64_t calls_left_in_spell_ = 0;
    DiskFault fault_ = DiskFault::io_error;
    bool has_failed_ = false;
};

}  // namespace larder::persistence
