#include "persistence/log/group_commit.h"

#include <fmt/core.h>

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

void GroupCommit::switch_to(File* file, std::uint64_t length) {
    std::unique_lock lock(mutex_);
    while (running_sync_.valid()) {
        await_running_sync(lock);
        lock.lock();
    }
    file_ = file;
    written_length_ = synced_length_ = length;
}

// Leaves the lock released. A condition variable would have all who wake queue up for it.
void GroupCommit::await_running_sync(std::unique_lock<std::mutex>& lock) {
    const std::shared_future<void> sync = running_sync_;
    lock.unlock();
    sync.wait();
}

// The writers whom the last sync set free are about to be back. Without them they would split into
// two groups that take turns, and each would wait for two syncs. It waits only while they
// keep coming.
void GroupCommit::gather_waiters(std::unique_lock<std::mutex>& lock) {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::microseconds kLongestLull(40);
    constexpr std::chrono::microseconds kLongestWait(1000);
    const std::size_t wanted = usual_waiters_;
    if (new_waiters_ >= wanted) return;
    lock.unlock();
    const Clock::time_point start = Clock::now();
    Clock::time_point last_arrival = start;
    for (std::size_t seen = new_waiters_; seen < wanted;) {
        std::this_thread::yield();
        const Clock::time_point now = Clock::now();
        if (const std::size_t count = new_waiters_; std::exchange(seen, count) != count)
            last_arrival = now;
        if (now - last_arrival > kLongestLull || now - start > kLongestWait) break;
    }
    lock.lock();
}

// One waiter syncs for all who have written so far, while the next batch gathers behind it. A
// `seq` that has not been written asks for a sync of the caller's own.
void GroupCommit::wait_for_sync(std::uint64_t seq) {
    std::unique_lock lock(mutex_);
    ++new_waiters_;
    while (running_sync_.valid() && seq > synced_seq_) {
        await_running_sync(lock);
        if (seq <= synced_seq_) return;
        lock.lock();
    }
    if (seq <= synced_seq_) return;
    // After a failed sync the kernel may have dropped the pages, so trying again proves nothing.
    if (has_failed_) throw_outcome_unknown();

    std::optional<std::promise<void>> end_of_sync;
    try {
        running_sync_ = end_of_sync.emplace().get_future();
    } catch (const std::bad_alloc&) {
        // Then the lock is held throughout, and the others wait for that.
    }
    // A sync for its own sake has the other writers shut out.
    if (end_of_sync && seq <= written_seq_) gather_waiters(lock);
    const std::size_t covered_waiters = new_waiters_.exchange(0);
    const std::uint64_t covered_seq = written_seq_;
    const std::uint64_t covered_length = written_length_;
    if (end_of_sync) lock.unlock();
    bool is_synced = true;
    try {
        file_->sync();
    } catch (const std::exception& error) {
        is_synced = false;
        if (!lock) lock.lock();
        note_failure(error);
    }
    if (!lock) lock.lock();
    running_sync_ = {};
    usual_waiters_ = covered_waiters + new_waiters_;
    if (is_synced) {
        synced_length_ = covered_length;
        synced_seq_ = covered_seq;
    }
    lock.unlock();
    if (end_of_sync) end_of_sync->set_value();
    if (!is_synced) throw_outcome_unknown();
}

void GroupCommit::fail(const std::exception& cause) noexcept {
    const std::lock_guard lock(mutex_);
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
}

void GroupCommit::throw_outcome_unknown() const {
    throw ErrorFactory::with_unknown_outcome(
        fmt::format("the outcome of the latest commits is unknown, and {}", failure_.what()));
}

}  // namespace larder::persistence
