#pragma once

#include <atomic>
#include <cstdint>
#include <future>
#include <mutex>

#include "larder/error.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// Tracks how much of the log is written and how much is on disk, and lets one sync serve all the
// threads that wait for it. Any thread may call, except where noted.
class GroupCommit {
public:
    explicit GroupCommit(std::uint64_t last_seq) : written_seq_(last_seq), synced_seq_(last_seq) {}

    // These two are for the thread that writes. `file` is on disk up to `length`, and the one
    // before it is not used after the call.
    void switch_to(File* file, std::uint64_t length);
    void note_written(std::uint64_t seq, std::uint64_t length) {
        // In this order, and a sync reads them in the other, so its length covers its commits.
        written_length_.store(length, std::memory_order_release);
        written_seq_.store(seq, std::memory_order_release);
    }

    std::uint64_t written_seq() const { return written_seq_; }
    std::uint64_t written_length() const { return written_length_; }
    std::uint64_t synced_length() const { return synced_length_; }

    // Returns once the commits up to `seq` are on disk. Throws if that can no longer be known.
    void sync_through(std::uint64_t seq) {
        if (seq > synced_seq_) wait_for_sync(seq);
    }
    // Syncs even with no commit waiting, for a change in the file's size.
    void sync_now() { wait_for_sync(~std::uint64_t{0}); }

    // After a failure, what is on disk is unknown, and only reopening can find out.
    const Error* failure() const { return has_failed_ ? &failure_ : nullptr; }
    void fail(const std::exception& cause) noexcept;
    [[noreturn]] void throw_outcome_unknown() const;

private:
    void wait_for_sync(std::uint64_t seq);
    void await_running_sync(std::unique_lock<std::mutex>& lock);
    void gather_waiters(std::unique_lock<std::mutex>& lock);
    void note_failure(const std::exception& cause) noexcept;

    std::atomic<std::uint64_t> written_seq_;
    std::atomic<std::uint64_t> written_length_ = 0;

    std::mutex mutex_;  // Guards changes to the rest.
    File* file_ = nullptr;
    std::shared_future<void> running_sync_;
    // Those who have come to wait since a sync last began, and all who waited when one last ended.
    std::atomic<std::size_t> new_waiters_ = 0;
    std::size_t usual_waiters_ = 0;
    std::atomic<std::uint64_t> synced_seq_;
    std::atomic<std::uint64_t> synced_length_ = 0;
    Error failure_{ErrorCode::io, "writes are refused until the store is reopened"};
    std::atomic<bool> has_failed_ = false;
};

}  // namespace larder::persistence
