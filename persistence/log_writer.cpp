#include "persistence/log_writer.h"

#include <fmt/core.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "format/log_record.h"
#include "format/scratch.h"

namespace larder::persistence {

void LogWriter::add(std::int64_t time_ms, DbIndex db, Bytes commands) {
    format::append_record(held_,
                          {written_seq_ + ++held_count_, time_ms, synced_length_, db, commands},
                          {log_.header.salt, log_.length + held_.size()});
}

void LogWriter::drop_held() {
    clear_scratch(held_);
    held_count_ = 0;
}

void LogWriter::flush() {
    if (held_.empty()) return;
    try {
        if (const Error* error = failure()) throw Error(*error);
        make_room(held_.size());
        write_held(zeros_due());
    } catch (const Error&) {
        drop_held();
        throw;
    }
}

// A sync into space that is already allocated is quicker, and a full disk shows up here, before
// any part of a record is written.
void LogWriter::make_room(std::uint64_t size) {
    if (log_.length + size <= allocated_) return;
    constexpr std::uint64_t kLeastAhead = 64 << 10;
    constexpr std::uint64_t kMostAhead = 16 << 20;
    const bool was_trimmed = allocated_ == sealed_length_;
    try {
        const std::uint64_t wanted = size + std::clamp(log_.length, kLeastAhead, kMostAhead);
        log_.file->allocate(log_.length, wanted);
        allocated_ = log_.length + wanted;
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
        log_.file->allocate(log_.length, size);
        allocated_ = log_.length + size;
    }
    // A log as long as the manifest says passes for cleanly closed. From here on it must not.
    if (was_trimmed) sync_or_fail();
}

// The first sync of an allocated block must also record that it is in use. While syncs are small
// and frequent, writing zeros ahead settles that for many blocks at once.
std::size_t LogWriter::zeros_due() const {
    constexpr std::uint64_t kMostZeros = 64 << 10;
    const std::uint64_t end = log_.length + held_.size();
    if (end <= filled_ || end - synced_length_ > kMostZeros / 4) return 0;
    return std::min({kMostZeros, bytes_written(), allocated_ - end});
}

void LogWriter::write_held(std::size_t zeros_after) {
    const std::size_t size = held_.size();
    held_.append(zeros_after, '\0');
    try {
        log_.file->write(log_.length, held_);
    } catch (const Error&) {
        take_back_failed_write();
        throw;
    }
    filled_ = std::max(filled_, log_.length + held_.size());
    log_.length += size;
    // In this order, and a sync reads them in the other, so its length covers its commits.
    written_length_.store(log_.length, std::memory_order_release);
    written_seq_.store(written_seq_ + held_count_, std::memory_order_release);
    bytes_written_.store(bytes_written_ + size, std::memory_order_relaxed);
    drop_held();
}

// Whole records may have got through before the failure, and must not come back after a crash.
void LogWriter::take_back_failed_write() {
    try {
        log_.file->truncate(log_.length);
    } catch (const Error& error) {
        fail(error);
        throw_outcome_unknown();
    }
    allocated_ = filled_ = log_.length;
    sync_or_fail();
}

void LogWriter::seal() {
    if (const Error* error = failure()) throw Error(*error);
    sync_through(written_seq_);
    if (log_.length > sealed_length_) {
        format::append_record(held_, {.seq = written_seq_, .synced_length = synced_length_},
                              {log_.header.salt, log_.length});
        try {
            write_held(0);
        } catch (const Error& error) {
            drop_held();
            // The mark only helps a log that is read without its manifest. It can be spared.
            if (error.code() != ErrorCode::disk_full) throw;
        }
    } else if (log_.file->size() == log_.length) {
        return;
    }
    log_.file->truncate(log_.length);
    allocated_ = filled_ = sealed_length_ = log_.length;
    sync_or_fail();
}

void LogWriter::switch_to(OpenLog log) {
    std::unique_lock lock(mutex_);
    while (running_sync_.valid()) {
        await_running_sync(lock);
        lock.lock();
    }
    log_ = std::move(log);
    written_length_ = synced_length_ = allocated_ = filled_ = sealed_length_ = log_.length;
}

void LogWriter::sync_or_fail() { wait_for_sync(~std::uint64_t{0}); }

// Leaves the lock released. A condition variable would have all who wake queue up for it.
void LogWriter::await_running_sync(std::unique_lock<std::mutex>& lock) {
    const std::shared_future<void> sync = running_sync_;
    lock.unlock();
    sync.wait();
}

// The writers whom the last sync set free are about to be back. Without them they would split into
// two groups that take turns, and each would wait for two syncs. It waits only while they
// keep coming.
void LogWriter::gather_waiters(std::unique_lock<std::mutex>& lock) {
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
void LogWriter::wait_for_sync(std::uint64_t seq) {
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

    std::promise<void> end_of_sync;
    running_sync_ = end_of_sync.get_future();
    // A sync for its own sake has the other writers shut out.
    if (seq <= written_seq_) gather_waiters(lock);
    const std::size_t covered_waiters = new_waiters_.exchange(0);
    const std::uint64_t covered_seq = written_seq_;
    const std::uint64_t covered_length = written_length_;
    lock.unlock();
    bool is_synced = true;
    try {
        log_.file->sync();
    } catch (const std::exception& error) {
        is_synced = false;
        fail(error);
    }
    lock.lock();
    running_sync_ = {};
    usual_waiters_ = covered_waiters + new_waiters_;
    if (is_synced) {
        synced_length_ = covered_length;
        synced_seq_ = covered_seq;
    }
    lock.unlock();
    end_of_sync.set_value();
    if (!is_synced) throw_outcome_unknown();
}

void LogWriter::fail(const std::exception& cause) {
    const std::lock_guard lock(mutex_);
    if (has_failed_) return;
    failure_.emplace(
        ErrorCode::io,
        fmt::format("writes are refused until the store is reopened: {}", cause.what()));
    has_failed_ = true;
}

void LogWriter::throw_outcome_unknown() const {
    throw OutcomeUnknown(
        fmt::format("the outcome of the latest commits is unknown, and {}", failure()->what()));
}

}  // namespace larder::persistence
