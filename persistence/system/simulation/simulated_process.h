// The parts of a SimulatedMachine that its files, directories, jobs and members all use.
#pragma once

#include "persistence/system/simulation/simulated_machine.h"
#include "persistence/system/system_error.h"

namespace larder::persistence {

class SimulatedMachine::Process final : public Env, public std::enable_shared_from_this<Process> {
public:
    Process(std::shared_ptr<SimulatedMachine> machine, std::uint64_t id);

    SimulatedMachine& machine() const { return *machine_; }
    // Tells it from all others that the machine has run.
    std::uint64_t id() const { return id_; }

    Directory& working_directory() override { return *working_directory_; }
    std::int64_t now_ms() override { return machine_->now_ms(); }

    std::uint64_t random() override {
        const MutexLock lock(machine_->mutex_);
        return machine_->random_();
    }

    std::unique_ptr<Worker> start_worker(std::chrono::milliseconds delay,
                                         std::function<std::chrono::milliseconds()> step) override;

private:
    std::shared_ptr<SimulatedMachine> machine_;
    std::uint64_t id_;
    std::unique_ptr<Directory> working_directory_;
};

// Every call to the disk makes one of these first. It holds the machine's lock for the call, and
// throws if the call is to fail.
class SCOPED_CAPABILITY SimulatedMachine::DiskCall {
public:
    // If this is the call to fail, `before_failing` does the part of it that gets done all the
    // same. A short write is left to that too.
    DiskCall(
        SimulatedMachine& machine, const Process& process, Bytes action, const Path& path,
        FunctionRef<void(DiskFault)> before_failing = [](DiskFault /*fault*/) {})
        ACQUIRE(machine.mutex_)
        : lock_(machine.mutex_) {
        if (machine.is_alive(process) && machine.meets_fault(action)) {
            const DiskFault fault = machine.fault_;
            before_failing(fault);
            if (fault == machine.fatal_fault_) {
                machine.kill_now(process.id());
            } else if (fault == DiskFault::disk_full || fault == DiskFault::io_error) {
                throw system_error(action, path, fault == DiskFault::disk_full ? ENOSPC : EIO);
            } else if (fault != DiskFault::short_write) {
                machine.crash_now(fault);
            }
        }
        machine.check_alive(process, action, path);
    }
    ~DiskCall() RELEASE() {}  // NOLINT: Clang ignores the annotation on a defaulted function.
    DiskCall(const DiskCall&) = delete;
    DiskCall& operator=(const DiskCall&) = delete;

private:
    MutexLock lock_;
};

}  // namespace larder::persistence
