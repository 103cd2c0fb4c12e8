// Several processes share the store, and another reads it. They come, go, stop and die one by one.
#include <algorithm>
#include <optional>

#include "tools/kvcrash/promises/scenario.h"

namespace larder::crash {
namespace {

class SharedScenario final : public Scenario {
public:
    SharedScenario(std::uint64_t seed, Tally& tally, const EnvWrapper& wrap)
        : Scenario(seed, tally, wrap) {}

private:
    struct Handle {
        std::shared_ptr<persistence::Env> process;
        SyncMode sync = SyncMode::always;
        std::optional<Database> db{};
        bool is_stopped = false;
        std::size_t last_commit = 0;  // As a count of all commits.
    };

    struct TimedCommit {
        std::size_t count;
        std::int64_t time_ms;
    };

    void run_steps(std::uint64_t steps, const Inspection& /*inspection*/) override {
        // A process that dies just as its sync fails can tell nobody.
        const bool is_fatal =
            fault_ == DiskFault::kill || (fault_ == DiskFault::io_error && random_.below(2) == 0);
        machine_->kill_caller_at(is_fatal ? std::optional(fault_) : std::nullopt);
        everysec_commits_.clear();
        has_lost_a_process_ = has_failed_for_good_ = false;
        for (steps += steps / 2; steps > 0 && !has_crashed() && !has_failed_for_good_; --steps) {
            step(writers_.at(random_.below(writers_.size())));
            for (Handle& writer : writers_) bury_if_dead(writer);
        }
        if (random_.below(4) == 0) {
            for (Handle& writer : writers_) close(writer);
        }
        end_program();
        writers_ = {};
        reader_ = {};
    }

    void step(Handle& handle) {
        if (handle.is_stopped) return random_.below(6) == 0 ? stop(handle, false) : void();
        if (!handle.db) return start(handle);
        Database& db = *handle.db;
        const std::uint64_t choice = random_.below(100);
        if (choice < 46) return write(handle);
        if (choice < 52) return read(handle);
        if (choice < 56) return refresh();
        if (choice < 57) {
            if (attempt([&] { db.sync(); }) && !machine_->has_failed()) promise(acknowledged_);
            return;
        }
        if (choice < 72) return static_cast<void>(machine_->step());
        if (choice < 79) return machine_->advance(static_cast<std::int64_t>(random_.below(700)));
        if (choice < 80) return machine_->advance(11 * kSecond);
        if (choice < 84) return static_cast<void>(attempt([&] { db.start_snapshot(); }));
        if (choice < 90) {
            if (attempt([&] { choice < 86 ? db.snapshot() : db.compact(); }))
                promise(acknowledged_);
            return;
        }
        if (choice < 92) return close(handle);
        if (choice < 94) return machine_->kill(*handle.process);
        if (choice < 97) return stop(handle, true);
        finish_background_work();
    }

    void start(Handle& handle) {
        Options options = workload_.choose_options();
        options.shared = true;
        handle = {machine_->start_process(), options.sync};
        attempt([&] {
            handle.db.emplace(open(handle.process, options));
            // That puts events in the others' records.
            if (random_.below(3) == 0) handle.db->set_listener([](const Event&) {});
        });
        if (!handle.db && !machine_->is_running(*handle.process)) ++tally_.crashes_in_recovery;
    }

    void stop(Handle& handle, bool is_stopped) {
        handle.is_stopped = is_stopped;
        machine_->set_stopped(*handle.process, is_stopped);
    }

    void close(Handle& handle) {
        if (handle.db && attempt([&] { handle.db->close(); }) && !machine_->has_failed())
            promise(handle.last_commit);
        handle.db.reset();
    }

    void bury_if_dead(Handle& handle) {
        if (!handle.process || has_crashed()) return;
        if (!machine_->is_running(*handle.process)) {
            ++tally_.crashes;
            ++tally_.crashes_among_sharers;
            has_lost_a_process_ = true;
            handle = {};
        } else if (handle.db && has_disk_failed()) {
            // A handle that could not load the store again has closed itself.
            try {
                has_failed_for_good_ |= !handle.db->statistics().write_error.empty();
            } catch (const Error&) {
                handle.db.reset();
            }
        }
    }

    // The next turn decides whether a commit counts that its process died in.
    bool settle_open_commit(Database& db) {
        return acknowledged_ == history_.size() || attempt([&] {
                   db.transaction([](Transaction&) {});
                   acknowledged_ =
                       history_.check(Model::read_from(db), acknowledged_, machine_->now_ms());
               });
    }

    void write(Handle& handle) {
        Database& db = handle.db.value();
        if (!settle_open_commit(db) || !commit(db, handle.sync, *handle.process)) return;
        handle.last_commit = acknowledged_;
        if (handle.sync == SyncMode::everysec || handle.sync == SyncMode::buffered)
            everysec_commits_.push_back({acknowledged_, machine_->now_ms()});
    }

    void check_is_current(Database& db) {
        History(history_).check(Model::read_from(db), acknowledged_, machine_->now_ms());
    }

    void read(Handle& handle) {
        if (attempt([&] { check_is_current(handle.db.value()); }) &&
            handle.sync == SyncMode::always && !machine_->has_failed()) {
            promise(acknowledged_);
        }
    }

    void refresh() {
        const bool has_read = attempt([&] {
            if (!reader_.db) {
                reader_.process = machine_->start_process();
                reader_.db.emplace(open(reader_.process, {.read_only = true}));
            }
            reader_.db->refresh();
            check_is_current(*reader_.db);
        });
        if (!has_read) reader_ = {};
    }

    void finish_background_work() {
        while (machine_->step()) {
        }
        if (has_lost_a_process_ || machine_->has_failed() ||
            std::ranges::any_of(writers_, &Handle::is_stopped)) {
            return;
        }
        for (const TimedCommit& commit : everysec_commits_) {
            if (commit.time_ms <= machine_->now_ms() - kSecond) promise(commit.count);
        }
    }

    std::array<Handle, 3> writers_;
    Handle reader_;
    std::vector<TimedCommit> everysec_commits_;
    bool has_lost_a_process_ = false;
    bool has_failed_for_good_ = false;
};

}  // namespace

std::unique_ptr<Scenario> make_shared_scenario(std::uint64_t seed, Tally& tally,
                                               const EnvWrapper& wrap) {
    return std::make_unique<SharedScenario>(seed, tally, wrap);
}

}  // namespace larder::crash
