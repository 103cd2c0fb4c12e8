#pragma once

#include <cstdint>

#include "persistence/generations/live_files.h"

namespace larder::persistence {

// Decides when a snapshot is worth taking because most of the data has been deleted.
//
// Each snapshot retires the oldest generation, and a mass deletion is just what someone may want to
// undo. So while an earlier generation holds much more than the newest snapshot does, it gives that
// generation a day.
class ShrinkTrigger {
public:
    struct Memory {
        std::uint64_t used;
        std::uint64_t peak;  // Since the newest snapshot.
    };

    // Files smaller than `least_bytes` are not worth a snapshot.
    explicit ShrinkTrigger(std::uint64_t least_bytes) : least_bytes_(least_bytes) {}

    bool is_worth_asking(const LiveFiles::Backlog& backlog) const;
    // Unless the store is closing, it waits for the deleting to end.
    bool is_due(const LiveFiles::Backlog& backlog, std::uint64_t seq, Memory memory,
                std::int64_t now_ms, bool is_closing);

private:
    bool has_settled(std::uint64_t used, std::int64_t now_ms);

    std::uint64_t least_bytes_;
    std::uint64_t sampled_bytes_ = 0;
    std::int64_t sampled_at_ms_ = 0;
};

}  // namespace larder::persistence
