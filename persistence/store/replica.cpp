#include "persistence/store/replica.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder::persistence {

Replica::Replica(const Context& context, std::unique_ptr<Directory> directory)
    : store_(context), directory_(std::move(directory)) {}

Verdict Replica::load() {
    std::optional<LogFollower::Landmark> last;
    RecoveryPlan plan = {.engine = &store_.engine};
    plan.on_record = [&](const format::LogRecord& record, const std::string& /*file*/,
                         std::uint64_t offset) {
        last = LogFollower::Landmark::of(record, offset);
    };
    // Beside other writers, what lies past the last published commit may yet be taken back.
    const bool has_writers = store_.sharing != nullptr && store_.sharing->control().is_ready;
    for (;;) {
        if (has_writers) plan.until.seq = published().seq;
        try {
            Verdict verdict = recover(store_.env, *directory_, plan);
            if (verdict.obstacle() != nullptr) return verdict;
            if (has_writers && (!verdict.manifest || verdict.last_seq != plan.until.seq)) {
                throw Error(ErrorCode::io,
                            fmt::format("the files in {} do not hold what the processes that share "
                                        "it have written",
                                        directory_->path().string()));
            }
            follower_.emplace(*directory_, verdict.manifest, verdict.last_seq.value_or(0), last);
            store_.engine.barrier().stamps().begin_commit(seq());
            store_.engine.barrier().stamps().note_change_to_all();
            return verdict;
        } catch (const OutOfReach&) {
            // A snapshot of a later commit has just retired the files, and nothing has been loaded.
            if (published().seq == plan.until.seq) throw;
        }
    }
}

void Replica::close() {
    follower_.reset();
    directory_.reset();
}

bool Replica::refresh() {
    const WriteLock lock(store_.lock);
    store_.lock.check_usable();
    const std::uint64_t seq_before = seq();
    const bool has_followed =
        replay([this](const auto& visitor) { return follower_.value().follow_to_end(visitor); });
    if (!has_followed) reload();
    store_.engine.mutable_keyspace().lazy_free().finish();  // No background thread will.
    store_.engine.set_database_count(
        std::max(store_.engine.database_count(), follower_.value().manifest().databases));
    return !has_followed || seq() != seq_before;
}

// In this order, so that the log is no older than the commit, and its length no less than needed.
LogFollower::Goal Replica::published() const {
    const LogState& state = store_.sharing->control().log;
    LogFollower::Goal goal;
    goal.seq = state.last_seq;
    goal.log_number = state.number;
    goal.log_length = state.length.of(goal.log_number).value_or(LogFollower::kNoLimit);
    return goal;
}

void Replica::skip_own_commits() {
    const LogWriter& log = files_->log();
    if (log.has_log()) follower_.value().skip_to(log.open_log(), log.last_seq());
}

void Replica::replay_published() {
    const WriteLock lock(store_.lock);
    store_.lock.check_usable();
    skip_own_commits();
    const bool has_followed = replay(
        [this](const auto& visitor) { return follower_.value().follow(published(), visitor); });
    note_progress();
    if (has_followed) return;
    reload();
    note_progress();
}

void Replica::take_over_from_the_dead() {
    const WriteLock lock(store_.lock);
    store_.lock.check_usable();
    files_->settle_manifest();
    skip_own_commits();
    LogFollower& follower = follower_.value();
    if (replay([&](const auto& visitor) { return follower.follow({}, visitor); })) {
        LogState& state = store_.sharing->control().log;
        if (state.number == follower.log_number()) {
            state.length.set(state.number, follower.offset());
            state.allocated = state.filled = follower.offset();
            state.last_seq = follower.seq();
        } else {
            state.last_seq = follower.seq();
            state.begin_log(follower.log_number(), follower.offset());
        }
        note_progress();
        // Writing over it could leave a mixture of the two after a power cut.
        if (follower.is_at_torn_record()) state.is_abandoned = true;
    } else {
        note_progress();
        files_->log().fail(
            std::runtime_error("the log that a dead writer has left cannot be read"));
    }
}

bool Replica::replay(Follow follow) {
    const auto apply_record = [this](const format::LogRecord& record, std::uint64_t /*offset*/) {
        apply(record);
    };
    const auto preview = [this](std::span<const format::LogRecord> next) {
        replayer_.prefetch(next);
    };
    // The commands would raise other events than those that they stand for.
    store_.engine.barrier().collect_events(false);
    try {
        return follow({apply_record, preview});
    } catch (...) {
        note_progress();
        throw;
    }
}

void Replica::apply(const format::LogRecord& record) {
    try {
        store_.engine.barrier().stamps().begin_commit(record.seq);
        replayer_.replay(record);
        store_.waiters.note_others_arrivals();
        if (store_.sharing == nullptr) return;
        store_.events.add_others(record.seq, record.events);
        store_.engine.broker().deliver(record.seq, record.events);
    } catch (const std::bad_alloc&) {
        store_.lock.mark_unusable(StoreLock::State::out_of_memory);
        throw out_of_memory(ErrorCode::limit);
    }
}

// The old data goes as in a FLUSHALL, so that a snapshot or backup that is under way still has it.
void Replica::reload() {
    // If the files are gone or damaged, memory may hold the only whole copy.
    check_can_open(recover(store_.env, *directory_, {}), directory_->path(), IfAbsent::refuse);
    engine::WriteBarrier& barrier = store_.engine.barrier();
    try {
        for (const DbIndex db : store_.engine.keyspace().databases()) barrier.flush(db, 0);
        barrier.flush_libraries();
        barrier.commit();
        store_.engine.mutable_keyspace().lazy_free().finish();
        barrier.watches().break_all();
        check_can_open(load(), directory_->path(), IfAbsent::refuse);
        store_.waiters.note_unknown_arrivals();
        if (store_.sharing == nullptr) return;
        store_.events.add_gap(seq());
        store_.engine.broker().cut_off_all(engine::Cutoff::missed_messages);
    } catch (const std::exception&) {
        store_.lock.mark_unusable(StoreLock::State::half_loaded);
        throw;
    }
}

void Replica::note_progress() {
    if (files_ == nullptr) return;
    const LogFollower& follower = follower_.value();
    files_->note_replayed(follower.seq(), follower.log_number(), follower.offset());
    log_number_ = follower.log_number();
}

}  // namespace larder::persistence
