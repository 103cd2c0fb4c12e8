#include "tools/kvcrash/promises/scenario.h"

#include <fmt/core.h>

#include <utility>

#include "persistence/api/database_factory.h"

namespace larder::crash {

Scenario::Scenario(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap)
    : random_(seed),
      machine_(std::make_shared<persistence::SimulatedMachine>(random_(),
                                                               random_.below(2) == 0 ? 512 : 32)),
      workload_(random_(), true),
      tally_(tally),
      wrap_(wrap) {}

bool Scenario::run_program(std::uint64_t steps, std::uint64_t call, DiskFault fault,
                           std::uint64_t burst) {
    const Inspection inspection = inspect();
    fault_ = fault;
    crashes_before_ = machine_->crash_count();
    machine_->fail_call(call, fault, burst);
    run_steps(steps, inspection);
    return has_met_fault_;
}

Inspection Scenario::inspect() {
    machine_->fail_call(0, DiskFault::kill);
    Inspection inspection(*machine_->start_process(), kDirectory);
    if (inspection.verdict.status() == persistence::Status::torn_tail) ++tally_.torn_tails;
    acknowledged_ = history_.check(inspection.data, must_survive_, machine_->now_ms()) - durable_;
    history_.settle(std::exchange(durable_, 0));
    return inspection;
}

Database Scenario::open(const std::shared_ptr<persistence::Env>& process, const Options& options) {
    // So little data would never be compacted. A reader would compact it for ever.
    using enum engine::Relocation::Scope;
    const bool moves_everything = !options.read_only && random_.below(4) == 0;
    return DatabaseFactory::open(
        wrap_ ? wrap_(process) : process, kDirectory, options,
        {.step_size = 1 + random_.below(8),
         .most_saved_whole = random_.below(6),
         .relocation_scope = moves_everything ? everything : evacuating_pages});
}

bool Scenario::has_disk_failed() const {
    return machine_->has_failed() &&
           (fault_ == DiskFault::io_error || fault_ == DiskFault::disk_full);
}

bool Scenario::attempt(FunctionRef<void()> work) {
    try {
        work();
        return true;
    } catch (const Error& error) {
        // A handle closes itself if a fault cuts it off while it loads the store again.
        const bool is_disk_error = error.code() == ErrorCode::io ||
                                   error.code() == ErrorCode::disk_full ||
                                   error.code() == ErrorCode::closed;
        if (!is_disk_error || !machine_->has_failed() || fault_ == DiskFault::short_write)
            throw BrokenPromise(fmt::format("an error that no fault explains: {}", error.what()));
        is_outcome_unknown_ = error.outcome_unknown();
        return false;
    }
}

bool Scenario::commit(Database& db, SyncMode sync, const persistence::Env& process) {
    const std::size_t before = history_.size();
    const auto announce = [&](std::vector<Argv> commands) {
        history_.add(std::move(commands), machine_->now_ms());
    };
    std::uint64_t seq_before = 0;
    if (!attempt([&] { seq_before = db.statistics().sequence; })) return false;
    if (attempt([&] { workload_.commit(db, announce); })) {
        acknowledged_ = history_.size();
        tally_.commits += acknowledged_ - before;
        bool has_logged = false;
        attempt([&] { has_logged = db.statistics().sequence > seq_before; });
        // After an open on a full disk, what was recovered is safe only with the first write.
        if (has_logged && sync == SyncMode::always) promise(acknowledged_);
        return has_logged;
    }
    if (!is_outcome_unknown_ && machine_->is_running(process) && history_.size() > before) {
        history_.take_back();
        // Reads go on, and must not show it.
        attempt([&] { history_.check(Model::read_from(db), history_.size(), machine_->now_ms()); });
    }
    return false;
}

void Scenario::end_program() {
    has_met_fault_ = machine_->has_failed();
    if (has_met_fault_ && fault_ != DiskFault::power_loss && fault_ != DiskFault::kill)
        ++tally_.failed_calls;
    const DiskFault how = has_crashed() ? fault_ : kFaults[random_.below(3) / 2];
    if (!has_crashed()) machine_->crash(how);
    ++tally_.crashes;
    // A sync that failed may have cost the page cache what it held, as a power loss would.
    is_cache_in_doubt_ = (is_cache_in_doubt_ && durable_ < acknowledged_) || has_disk_failed();
    const std::size_t written = std::exchange(written_, std::nullopt).value_or(acknowledged_);
    must_survive_ = std::max(durable_, how == DiskFault::kill && !is_cache_in_doubt_ ? written : 0);
}

}  // namespace larder::crash
