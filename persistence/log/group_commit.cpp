#include "persistence/log/group_commit.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <thread>
#include <utility>

namespace larder {

class ErrorFactory {
public:
    static Error with_unknown_outcome(const std::string& message) {
        Error error(ErrorCode::io, message);
        error.outcome_unknown_ = true;
        return error;
    }
};

}  // namespace larder

namespace larder::persistence {

namespace {

// The writers whom the last sync set free are about to be back. Without them they would split into
// two groups that take turns, and each would wait for two syncs. It waits only while they
// keep coming.
void gather(std::uint64_t wanted, FunctionRef<std::uint64_t()> count_arrivals) {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::microseconds kLongestLull(40);
    constexpr std::chrono::microseconds kLongestWait(1000);
    const Clock::time_point start = Clock::now();
    Clock::time_point last_arrival = start;
    for (std::uint64_t seen = count_arrivals(); seen < wanted;) {
        std::this_thread::yield();
        const Clock::time_point now = Clock::now();
        if (const std::uint64_t count = count_arrivals(); std::exchange(seen, count) != count)
            last_arrival = now;
        if (now - last_arrival > kLongestLull || now - start > kLongestWait) break;
    }
}

}  // namespace

GroupCommit::GroupCommit(LogState& state, std::uint64_t last_seq, SyncLeader* leader)
    : state_(state),
      leader_(leader),
      written_seq_(last_seq),
      failure_(ErrorCode::io, leader != nullptr
                                  ? "writes are refused until the store is reopened, after "
                                    "every process has closed it"
                                  : "writes are refused until the store is reopened"),
      failure_elsewhere_(ErrorCode::io, fmt::format("{}: the disk has failed in another process",
                                                    failure_.what())) {}

void GroupCommit::switch_to(File* file, std::uint64_t number, std::uint64_t length) {
    MutexLock lock(mutex_);
    while (running_sync_.valid()) {
        const std::shared_future<void> sync = running_sync_;
        lock.unlock();
        sync.wait();
        lock.lock();
    }
    file_ = file;
    number_ = number;
    written_length_ = length;
}

void GroupCommit::gather_waiters() {
    const std::size_t wanted = usual_waiters_;
    if (new_waiters_ >= wanted) return;
    mutex_.unlock();
    gather(wanted, [this] { return new_waiters_.load(); });
    mutex_.lock();
}

// One waiter syncs for all who have written so far, while the next batch gathers behind it. A
// `seq` that has not been written asks for a sync of the caller's own.
void GroupCommit::wait_for_sync(std::uint64_t seq) {
    MutexLock lock(mutex_);
    ++new_waiters_;
    while (running_sync_.valid() && seq > synced_seq()) {
        const std::shared_future<void> sync = running_sync_;
        lock.unlock();
        sync.wait();
        if (seq <= synced_seq()) return;
        lock.lock();
    }
    if (seq <= synced_seq()) return;
    if (failure() != nullptr) throw_outcome_unknown();
    if (file_ == nullptr) throw Error(ErrorCode::io, "the log is not open, so it cannot be synced");

    std::optional<std::promise<void>> end_of_sync;
    try {
        running_sync_ = end_of_sync.emplace().get_future();
    } catch (const std::bad_alloc&) {
        return sync_holding_mutex();
    }
    // A sync for its own sake has the other writers shut out, so there are none to gather.
    const bool is_for_commits = seq <= written_seq_;
    if (is_for_commits) gather_waiters();
    const bool is_synced =
        is_for_commits && leader_ != nullptr ? sync_as_leader(seq) : sync_for_all();
    running_sync_ = {};
    lock.unlock();
    end_of_sync->set_value();
    if (!is_synced) throw_outcome_unknown();
}

// Another process's sync may do instead.
bool GroupCommit::sync_as_leader(std::uint64_t seq) {
    mutex_.unlock();
    const bool is_leader =
        leader_->begin([&] { return seq <= synced_seq() || failure() != nullptr; });
    const std::uint64_t synced_before = synced_seq();
    const auto count_commits = [&] { return state_.last_seq - synced_before; };
    if (is_leader) gather(state_.usual_commits_per_sync, count_commits);
    mutex_.lock();
    if (!is_leader) {
        new_waiters_ = 0;
        return seq <= synced_seq();
    }
    const bool is_synced = sync_for_all();
    state_.usual_commits_per_sync = count_commits();
    leader_->end();
    return is_synced;
}

bool GroupCommit::sync_for_all() {
    const Group group = close_group();
    File& file = *file_;
    mutex_.unlock();
    bool is_synced = true;
    try {
        file.sync();
    } catch (const std::exception& error) {
        is_synced = false;
        fail(error);
    }
    mutex_.lock();
    end_sync(group, is_synced);
    return is_synced;
}

// With no memory for a future, the other threads wait for the mutex instead.
void GroupCommit::sync_holding_mutex() {
    const Group group = close_group();
    try {
        file_->sync();
    } catch (const std::exception& error) {
        note_failure(error);
        end_sync(group, false);
        throw_outcome_unknown();
    }
    end_sync(group, true);
}

GroupCommit::Group GroupCommit::close_group() {
    state_.running_syncs.update(number_, [](std::uint64_t count) { return count + 1; });
    // In this order, so that the commit is in this log, and within that length.
    const std::uint64_t seq = state_.last_seq;
    const std::optional<std::uint64_t> length = state_.length.of(number_);
    return {new_waiters_.exchange(0), length ? seq : written_seq(), length.value_or(0)};
}

void GroupCommit::end_sync(const Group& group, bool is_synced) {
    usual_waiters_ = group.waiters + new_waiters_;
    state_.running_syncs.update(number_, [](std::uint64_t count) { return count - 1; });
    if (!is_synced) return;
    state_.synced_length.update(
        number_, [&](std::uint64_t length) { return std::max(length, group.length); });
    for (std::uint64_t seq = synced_seq();
         seq < group.seq && !state_.synced_seq.compare_exchange_weak(seq, group.seq);) {
    }
}

void GroupCommit::fail(const std::exception& cause) noexcept {
    const MutexLock lock(mutex_);
    note_failure(cause);
}

void GroupCommit::note_failure(const std::exception& cause) noexcept {
    if (has_failed_) return;
    try {
        failure_ = {ErrorCode::io, fmt::format("{}: {}", failure_.what(), cause.what())};
    } catch (const std::exception&) {
        // With no memory to name the cause, the failure must still be recorded.
    }
    has_failed_ = true;
    state_.has_failed = true;
}

void GroupCommit::throw_outcome_unknown() const {
    throw ErrorFactory::with_unknown_outcome(
        fmt::format("the outcome of the latest commits is unknown, and {}", failure()->what()));
}

}  // namespace larder::persistence
