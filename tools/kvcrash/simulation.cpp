#include "tools/kvcrash/simulation.h"

#include <fmt/core.h>

#include "persistence/api/database_factory.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tools/kvcrash/history.h"
#include "tools/kvcrash/workload.h"

namespace larder::crash {
namespace {

constexpr auto kDirectory = "/home/data";
constexpr std::array kFaults = {DiskFault::power_loss, DiskFault::kill, DiskFault::disk_full,
                                DiskFault::io_error, DiskFault::short_write};
constexpr std::array kFaultNames = {"a full disk", "an I/O error", "a short write", "a kill",
                                    "a power loss"};
// How far behind `everysec` may be.
constexpr std::int64_t kSecond = 1000;

bool is_crash(DiskFault fault) {
    return fault == DiskFault::power_loss || fault == DiskFault::kill;
}

// One store on one machine, with what has been promised of it.
class Scenario {
public:
    Scenario(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap)
        : random_(seed),
          machine_(std::make_shared<persistence::SimulatedMachine>(
              random_(), random_.below(2) == 0 ? 512 : 32)),
          workload_(random_(), true),
          tally_(tally),
          wrap_(wrap) {}

    Random& random() { return random_; }

    // One run of the program: open, `steps` steps of work, then a clean close or a crash. Its call
    // number `call` meets `fault`, and so may some of the next `burst`. Returns whether that call
    // was reached.
    bool run_program(std::uint64_t steps, std::uint64_t call, DiskFault fault,
                     std::uint64_t burst = 0) {
        const Inspection inspection = inspect();
        fault_ = fault;
        crashes_before_ = machine_->crash_count();
        machine_->fail_call(call, fault, burst);
        std::optional<Database> db;
        bool is_in_snapshot = false;
        if (attempt([&] { db.emplace(open()); })) {
            // An open on a full disk has put nothing on it.
            if (!machine_->has_failed()) promise(history_.size());
            attempt([&] { inspection.check_agrees_with(*db); });
            for (; steps > 0 && !has_crashed() && db->statistics().write_error.empty(); --steps)
                step(*db);
            is_in_snapshot = db->statistics().snapshot_in_progress;
            if (random_.below(4) == 0 && attempt([&] { db->close(); }) && !machine_->has_failed())
                promise(acknowledged_);
        }
        const bool has_met_fault = machine_->has_failed();
        if (has_met_fault && !is_crash(fault)) ++tally_.failed_calls;
        if (has_crashed() && !db) ++tally_.crashes_in_recovery;
        if (is_in_snapshot) ++tally_.crashes_in_snapshots;
        end_program(has_met_fault);
        return has_met_fault;
    }

    // Checks the last crash too.
    void finish() { run_program(0, 0, DiskFault::kill); }

private:
    bool has_crashed() const { return machine_->crash_count() > crashes_before_; }
    void promise(std::size_t count) { durable_ = std::max(durable_, count); }

    // Only the fault that was planted excuses an error.
    bool attempt(FunctionRef<void()> work) {
        try {
            work();
            return true;
        } catch (const Error& error) {
            const bool is_disk_error =
                error.code() == ErrorCode::io || error.code() == ErrorCode::disk_full;
            if (!is_disk_error || !machine_->has_failed() || fault_ == DiskFault::short_write) {
                throw BrokenPromise(
                    fmt::format("an error that no fault explains: {}", error.what()));
            }
            is_outcome_unknown_ = has_crashed() || error.outcome_unknown();
            return false;
        }
    }

    Database open() {
        options_ = workload_.choose_options();
        const std::shared_ptr<persistence::Env> process = machine_->start_process();
        return DatabaseFactory::open(
            wrap_ ? wrap_(process) : process, kDirectory, options_,
            {.step_size = 1 + random_.below(8), .most_saved_whole = random_.below(6)});
    }

    Inspection inspect() {
        machine_->fail_call(0, DiskFault::kill);
        Inspection inspection(*machine_->start_process(), kDirectory);
        if (inspection.verdict.status() == persistence::Status::torn_tail) ++tally_.torn_tails;
        acknowledged_ =
            history_.check(inspection.data, must_survive_, machine_->now_ms()) - durable_;
        history_.settle(std::exchange(durable_, 0));
        return inspection;
    }

    void step(Database& db) {
        const std::uint64_t choice = random_.below(100);
        if (choice < 62) return commit(db);
        if (choice < 80) return static_cast<void>(machine_->step());
        if (choice < 90) return machine_->advance(static_cast<std::int64_t>(random_.below(700)));
        if (choice < 95) return static_cast<void>(attempt([&] { db.start_snapshot(); }));
        if (choice < 97) {
            if (attempt([&] { choice == 95 ? db.snapshot() : db.compact(); }))
                promise(acknowledged_);
            return;
        }
        while (machine_->step()) {
        }
        if (options_.sync == SyncMode::everysec && !machine_->has_failed()) {
            promise(history_.count_until(machine_->now_ms() - kSecond));
        }
    }

    void commit(Database& db) {
        const std::size_t before = history_.size();
        const auto announce = [&](std::vector<Argv> commands) {
            history_.add(std::move(commands), machine_->now_ms());
        };
        const std::uint64_t seq_before = db.statistics().sequence;
        if (attempt([&] { workload_.commit(db, announce); })) {
            acknowledged_ = history_.size();
            tally_.commits += acknowledged_ - before;
            // After an open on a full disk, what was recovered is safe only with the first write.
            if (options_.sync == SyncMode::always && db.statistics().sequence > seq_before)
                promise(acknowledged_);
        } else if (!is_outcome_unknown_ && history_.size() > before) {
            history_.take_back();
            // Reads go on, and must not show it.
            attempt(
                [&] { history_.check(Model::read_from(db), history_.size(), machine_->now_ms()); });
        }
    }

    void end_program(bool has_met_fault) {
        const DiskFault how = has_crashed() ? fault_ : kFaults[random_.below(3) / 2];
        if (!has_crashed()) machine_->crash(how);
        ++tally_.crashes;
        // A sync that failed may have cost the page cache what it held, as a power loss would.
        is_cache_in_doubt_ =
            (is_cache_in_doubt_ && durable_ < acknowledged_) ||
            (has_met_fault && (fault_ == DiskFault::io_error || fault_ == DiskFault::disk_full));
        must_survive_ = how == DiskFault::kill && !is_cache_in_doubt_ ? acknowledged_ : durable_;
    }

    Random random_;
    std::shared_ptr<persistence::SimulatedMachine> machine_;
    Workload workload_;
    Tally& tally_;
    const EnvWrapper& wrap_;

    Options options_;
    DiskFault fault_ = DiskFault::kill;
    std::uint64_t crashes_before_ = 0;
    bool is_outcome_unknown_ = false;
    bool is_cache_in_doubt_ = false;

    // Counts of the commits in `history_`.
    History history_;
    std::size_t acknowledged_ = 0;
    std::size_t durable_ = 0;  // Promised even through a power loss.
    std::size_t must_survive_ = 0;
};

}  // namespace

void simulate(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap) {
    constexpr int kPrograms = 11;
    Scenario scenario(seed, tally, wrap);
    Random& random = scenario.random();
    for (int i = 0; i < kPrograms; ++i) {
        const std::uint64_t steps = random.below(40);
        const std::uint64_t call = 1 + random.below(random.below(4) == 0 ? 100 : 320);
        const DiskFault fault = kFaults[random.below(kFaults.size() + 2) % kFaults.size()];
        scenario.run_program(steps, call, fault, random.below(3) == 0 ? 0 : random.below(200));
    }
    scenario.finish();
}

void sweep(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap) {
    // The first program creates the store, and the later ones recover it.
    constexpr int kPrograms = 3;
    constexpr std::uint64_t kSteps = 40;
    for (const DiskFault fault : kFaults) {
        for (int victim = 0; victim < kPrograms; ++victim) {
            bool is_reached = true;
            for (std::uint64_t call = 1; is_reached; ++call) {
                try {
                    Scenario scenario(seed, tally, wrap);
                    for (int i = 0; i < victim; ++i) scenario.run_program(kSteps, 0, fault);
                    is_reached = scenario.run_program(kSteps, call, fault);
                    scenario.run_program(kSteps / 8, 0, fault);
                    scenario.finish();
                } catch (const BrokenPromise& broken) {
                    throw BrokenPromise(fmt::format("after {} at call {} of run {}, {}",
                                                    kFaultNames.at(static_cast<std::size_t>(fault)),
                                                    call, victim + 1, broken.what()));
                }
            }
        }
    }
}

}  // namespace larder::crash
