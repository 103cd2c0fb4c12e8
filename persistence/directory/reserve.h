// Disk space that a store holds back in a file, so that on a full disk it can still log deletions
// and take the snapshot that frees their space.
//
// The log fills the reserve before it grows, so a write that adds data never gets the reserve's
// space. Space is given up only for the moment that it is needed, and what is left is taken back.
#pragma once

#include <cstdint>

#include "persistence/system/claim.h"
#include "persistence/system/env.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// Any thread may call. A failure to fill the reserve is never reported: the store works without it.
class Reserve {
public:
    // How much of it some work may use up. Each leaves some for the next.
    enum class Share : std::uint8_t { none, half, three_quarters, all };

    // Gives the right to use the reserve. It is filled again only when the last Use has ended.
    class Use {
    public:
        explicit Use(Reserve& reserve);
        ~Use();
        Use(const Use&) = delete;
        Use& operator=(const Use&) = delete;

        // Gives up to that much to the file system. Returns false if the share is used up.
        bool release(Share share, std::uint64_t bytes = ~std::uint64_t{0});

    private:
        Reserve& reserve_;
    };

    // Where processes share the store, `claim` keeps the others from taking back what one releases.
    Reserve(Directory& directory, Claim* claim) : directory_(directory), claim_(claim) {}

    // Its size follows that of the store: the live log, and the other files as last noted.
    void fit(std::uint64_t log_bytes) noexcept;
    void note_other_files(std::uint64_t bytes) noexcept;

    bool is_in_use() const;

    // Runs `work`, and while that fails for a full disk, runs it again with more room.
    template <typename Work>
    void spend(Share share, Work work) {
        try {
            work();
        } catch (const Error& error) {
            if (error.code() != ErrorCode::disk_full || share == Share::none) throw;
            retry(share, work, error);
        }
    }

private:
    void retry(Share share, FunctionRef<void()> work, const Error& refusal);
    bool has_users() const REQUIRES(mutex_);
    std::uint64_t target() const REQUIRES(mutex_);
    void fill() noexcept REQUIRES(mutex_);
    void grow(File& file, std::uint64_t bytes) REQUIRES(mutex_);

    Directory& directory_;
    Claim* claim_;
    mutable Mutex mutex_;
    std::uint64_t log_bytes_ GUARDED_BY(mutex_) = 0;
    std::uint64_t other_bytes_ GUARDED_BY(mutex_) = 0;
    std::uint64_t size_ GUARDED_BY(mutex_) = 0;
    std::uint64_t fullest_ GUARDED_BY(mutex_) = 0;  // The most that it has had, up to its target.
    std::size_t user_count_ GUARDED_BY(mutex_) = 0;
    bool is_checked_ GUARDED_BY(mutex_) = false;
};

}  // namespace larder::persistence
