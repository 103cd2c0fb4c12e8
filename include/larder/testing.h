// A simulated disk, for crash-testing a program that uses Larder.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <memory>

#include "larder/larder.h"

namespace larder {

namespace persistence {
class SimulatedMachine;
}

// What can befall a simulated disk. Later releases may add faults.
enum class DiskFault {
    // The call fails with ENOSPC or EIO. A write may have written a part first. A sync drops the
    // dirty pages as Linux does: they can still be read for a while, but will never reach the disk.
    // Until the next power loss, later syncs of that file report success, but may lose any of its
    // data.
    disk_full,
    io_error,
    // A write takes only some of its bytes. Any other call succeeds.
    short_write,
    // The program dies. The system keeps what it had been given.
    kill,
    // The machine dies. Each sector written since its file's last sync keeps any one of the
    // contents that it has had since. Each creation, rename and deletion since its directory's last
    // sync lasts or does not.
    power_loss,
};

// A disk in memory, with its own clock and randomness, on which the real Larder runs. Background
// work happens only in step(). So if one thread uses it, a seed repeats a run exactly.
//
// Each open() stands for a process, so several may share a store. One's commit reaches another's
// listener or blocked command only through advance() and step().
//
// After a kill or a power loss, every Database opened before is dead: it holds no lock, and
// whatever would touch the disk throws. Open the store again to see what survived. Any thread may
// call, and a Database may outlive its disk. A blocking command's timeout is in real time.
class SimulatedDisk {
public:
    explicit SimulatedDisk(std::uint64_t seed);
    ~SimulatedDisk() = default;
    // A moved-from disk may only be destroyed or assigned to.
    SimulatedDisk(SimulatedDisk&&) noexcept = default;
    SimulatedDisk& operator=(SimulatedDisk&&) noexcept = default;

    // As Database::open(). No real file is touched.
    Database open(const std::filesystem::path& directory, const Options& options = {});

    void kill();
    void power_loss();

    // Makes the `n`th call to the disk from now fail, counting from 1. This replaces any fault that
    // is still to come, and an `n` of 0 only cancels that fault.
    void fail_call(std::uint64_t n, DiskFault fault);
    // Whether that call has been reached.
    bool has_failed() const;

    std::chrono::system_clock::time_point now() const;
    void advance(std::chrono::milliseconds time);
    // Runs one step of the background work that is due: a write or a sync, a piece of a snapshot,
    // reclaiming expired keys, or following the other handles of a shared store. Returns false if
    // none is.
    bool step();

    // Copies a directory's files to a new directory on the real disk, for kvcheck.
    void copy_out(const std::filesystem::path& directory,
                  const std::filesystem::path& real_directory) const;

private:
    std::shared_ptr<persistence::SimulatedMachine> machine_;
};

}  // namespace larder
