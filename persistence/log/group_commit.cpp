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

GroupCommit::GroupCommit(LogState& state, std::uint64_t last_seq, bool is_shared)
    : state_(state),
      written_seq_(last_seq),
      failure_(ErrorCode::io, is_shared ? "writes are refused until the store is reopened, after "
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

// The writers whom the last sync set free are about to be back. Without them they would split into
// two groups that take turns, and each would wait for two syncs. It waits only while they
// keep coming.
void GroupCommit::gather_waiters() {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::microseconds kLongestLull(40);
    constexpr std::chrono::microseconds kLongestWait(1000);
    const std::size_t wanted = usual_waiters_;
    if (new_waiters_ >= wanted) return;
    mutex_.unlock();
    const Clock::time_point start = Clock::now();
    Clock::time_point last_arrival = start;
    for (std::size_t seen = new_waiters_; seen < wanted;) {
        std::this_thread::yield();
        const Clock::time_point now = Clock::now();
        if (const std::size_t count = new_waiters_; std::exchange(seen, count) != count)
            last_arrival = now;
        if (now - last_arrival > kLongestLull || now - start > kLongestWait) break;
    }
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
    if (seq <= written_seq_) gather_waiters();
    const Group group = close_group();
    File& file = *file_;
    lock.unlock();
    bool is_synced = true;
    try {
        file.sync();
    } catch (const std::exception& error) {
        is_synced = false;
        fail(error);
    }
    lock.lock();
    end_sync(group, is_synced);
    lock.unlock();
    end_of_sync->set_value();
    if (!is_synced) throw_outcome_unknown();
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
    return {new_waiters_.exchange(0), written_seq_, written_length_};
}

void GroupCommit::end_sync(const Group& group, bool is_synced) {
    running_sync_ = {};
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
