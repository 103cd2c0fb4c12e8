// One process at a time has the store open.
#include <optional>

#include "tools/kvcrash/promises/scenario.h"

namespace larder::crash {
namespace {

class SoleScenario final : public Scenario {
public:
    SoleScenario(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap)
        : Scenario(seed, tally, wrap) {}

private:
    void run_steps(std::uint64_t steps, const Inspection& inspection) override {
        options_ = workload_.choose_options();
        if (options_.sync == SyncMode::buffered) written_ = acknowledged_;
        process_ = machine_->start_process();
        std::optional<Database> db;
        if (attempt([&] { db.emplace(open(process_, options_)); })) {
            // An open on a full disk has put nothing on it.
            if (!machine_->has_failed()) promise(history_.size());
            attempt([&] { inspection.check_agrees_with(*db); });
            for (; steps > 0 && !has_crashed() && db->statistics().write_error.empty(); --steps)
                step(*db);
            if (db->statistics().snapshot_in_progress) ++tally_.crashes_in_snapshots;
            if (random_.below(4) == 0 && attempt([&] { db->close(); }) && !machine_->has_failed())
                promise(acknowledged_);
        }
        if (has_crashed() && !db) ++tally_.crashes_in_recovery;
        end_program();
    }

    void step(Database& db) {
        const std::uint64_t choice = random_.below(100);
        if (choice < 62) return static_cast<void>(commit(db, options_.sync, *process_));
        if (choice < 80) return static_cast<void>(machine_->step());
        if (choice < 89) return machine_->advance(static_cast<std::int64_t>(random_.below(700)));
        if (choice < 90) {
            if (attempt([&] { db.sync(); }) && !machine_->has_failed()) promise(acknowledged_);
            return;
        }
        if (choice < 95) return static_cast<void>(attempt([&] { db.start_snapshot(); }));
        if (choice < 97) {
            if (attempt([&] { choice == 95 ? db.snapshot() : db.compact(); }))
                promise(acknowledged_);
            return;
        }
        while (machine_->step()) {
        }
        if (machine_->has_failed() || options_.sync == SyncMode::no) return;
        promise(history_.count_until(machine_->now_ms() - kSecond));
        if (written_) written_ = history_.count_until(machine_->now_ms() - kBufferingMs);
    }

    Options options_;
    std::shared_ptr<persistence::Env> process_;
};

}  // namespace

std::unique_ptr<Scenario> make_sole_scenario(std::uint64_t seed, Tally& tally,
                                             const EnvWrapper& wrap) {
    return std::make_unique<SoleScenario>(seed, tally, wrap);
}

}  // namespace larder::crash
