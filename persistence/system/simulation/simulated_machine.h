#pragma once

#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>

#include "larder/testing.h"
#include "persistence/system/env.h"
#include "persistence/system/mutex.h"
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

    // Ends one process that start_process() has given. The others go on, so it counts as no crash.
    void kill(const Env& process);
    bool is_running(const Env& process) const;
    // While it is stopped, step() passes over its background work.
    void set_stopped(const Env& process, bool is_stopped);
    // From now on, a call that meets this fault ends its own process, before that can hear how the
    // call went, and no other. With nothing, DiskFault::kill ends all, and the rest end none.
    void kill_caller_at(std::optional<DiskFault> fault);

    // A disk seldom fails just once. Among the next `burst` calls, those that store something may
    // meet the fault too.
    void fail_call(std::uint64_t n, DiskFault fault, std::uint64_t burst = 0);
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
    class Member;
    class DiskCall;

    bool is_alive(const Process& process) const REQUIRES(mutex_);
    bool meets_fault(Bytes action) REQUIRES(mutex_);
    void check_alive(const Process& process, Bytes action, const Path& path) const REQUIRES(mutex_);
    void crash_now(DiskFault how) REQUIRES(mutex_);
    void kill_now(std::uint64_t process_id) REQUIRES(mutex_);

    // In simulated_membership.cpp.
    std::unique_ptr<Membership> add_member(Process& process, const SimulatedNode* directory,
                                           const Path& path) REQUIRES(mutex_);
    bool has_members(const SimulatedNode* directory) const REQUIRES(mutex_);
    void cut_off_members(std::uint64_t process_id) REQUIRES(mutex_);

    mutable Mutex mutex_;
    Random random_ GUARDED_BY(mutex_);
    std::size_t sector_size_;
    std::int64_t now_ms_ GUARDED_BY(mutex_) = 1'700'000'000'000;

    SimulatedNode::Ptr root_ GUARDED_BY(mutex_) = std::make_shared<SimulatedNode>();
    std::set<std::uint64_t> live_processes_ GUARDED_BY(mutex_);
    std::set<std::uint64_t> stopped_processes_ GUARDED_BY(mutex_);
    std::uint64_t process_count_ GUARDED_BY(mutex_) = 0;
    // By which process.
    std::map<const SimulatedNode*, std::uint64_t> locked_ GUARDED_BY(mutex_);
    std::list<Member*> members_ GUARDED_BY(mutex_);
    std::list<Job*> jobs_ GUARDED_BY(mutex_);

    std::uint64_t crash_count_ GUARDED_BY(mutex_) = 0;
    std::uint64_t calls_until_fault_ GUARDED_BY(mutex_) = 0;
    std::uint64_t calls_left_in_burst_ GUARDED_BY(mutex_) = 0;
    DiskFault fault_ GUARDED_BY(mutex_) = DiskFault::io_error;
    bool has_failed_ GUARDED_BY(mutex_) = false;
    std::optional<DiskFault> fatal_fault_ GUARDED_BY(mutex_);
};

}  // namespace larder::persistence
