#pragma once

#include <array>
#include <memory>
#include <optional>

#include "persistence/system/simulation/simulated_machine.h"
#include "tools/kvcrash/promises/history.h"
#include "tools/kvcrash/promises/simulation.h"
#include "tools/kvcrash/promises/workload.h"

namespace larder::crash {

inline constexpr std::array kFaults = {DiskFault::power_loss, DiskFault::kill, DiskFault::disk_full,
                                       DiskFault::io_error, DiskFault::short_write};

// One store on one simulated machine, with what has been promised of it.
class Scenario {
public:
    virtual ~Scenario() = default;
    Scenario(const Scenario&) = delete;
    Scenario& operator=(const Scenario&) = delete;

    Random& random() { return random_; }

    // One run of the program: open, `steps` steps of work, then a clean close or a crash. Its call
    // number `call` meets `fault`, and so may some of the next `burst`. Returns whether that call
    // was reached.
    bool run_program(std::uint64_t steps, std::uint64_t call, DiskFault fault,
                     std::uint64_t burst = 0);
    // Checks the last crash too.
    void finish() { run_program(0, 0, DiskFault::kill); }

protected:
    static constexpr auto kDirectory = "/home/data";
    // How far behind the syncs may be, and the writes of `buffered`.
    static constexpr std::int64_t kSecond = 1000;
    static constexpr std::int64_t kBufferingMs = 10;

    Scenario(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap);

    // The program itself. It must leave open whatever it has not closed, until end_program().
    virtual void run_steps(std::uint64_t steps, const Inspection& inspection) = 0;

    Database open(const std::shared_ptr<persistence::Env>& process, const Options& options);
    // Returns whether the work succeeded. Only the fault that was planted excuses an error.
    bool attempt(FunctionRef<void()> work);
    // Returns whether it was acknowledged, and logged something. If it was refused, it is checked
    // to have left no trace.
    bool commit(Database& db, SyncMode sync, const persistence::Env& process);
    // Call while the handles that are to die in the crash are still open.
    void end_program();

    bool has_crashed() const { return machine_->crash_count() > crashes_before_; }
    // Whether a call has failed for a full disk or an I/O error.
    bool has_disk_failed() const;
    void promise(std::size_t count) { durable_ = std::max(durable_, count); }

    Random random_;
    std::shared_ptr<persistence::SimulatedMachine> machine_;
    Workload workload_;
    Tally& tally_;
    DiskFault fault_ = DiskFault::kill;

    // With counts of its commits.
    History history_;
    std::size_t acknowledged_ = 0;
    std::optional<std::size_t> written_;  // Set only if that may be fewer.

private:
    Inspection inspect();

    const EnvWrapper& wrap_;
    std::uint64_t crashes_before_ = 0;
    bool has_met_fault_ = false;
    bool is_outcome_unknown_ = false;
    bool is_cache_in_doubt_ = false;
    std::size_t durable_ = 0;  // Promised even through a power loss.
    std::size_t must_survive_ = 0;
};

// With one writer at a time, and with several processes that share the store.
std::unique_ptr<Scenario> make_sole_scenario(std::uint64_t seed, Tally& tally,
                                             const EnvWrapper& wrap);
std::unique_ptr<Scenario> make_shared_scenario(std::uint64_t seed, Tally& tally,
                                               const EnvWrapper& wrap);

}  // namespace larder::crash
