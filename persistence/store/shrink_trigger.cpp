#include "persistence/store/shrink_trigger.h"

#include <algorithm>
#include <cstdlib>

namespace larder::persistence {
namespace {

constexpr std::int64_t kSettlingMs = 1000;
constexpr std::int64_t kDayMs = 24 * 60 * 60 * 1000;

std::uint64_t snapshot_bytes(const LiveFiles::Backlog& backlog) {
    return backlog.snapshot ? backlog.snapshot->length : 0;
}

bool is_much_more(std::uint64_t bytes, std::uint64_t than) { return bytes > than + than / 2; }

}  // namespace

bool ShrinkTrigger::is_worth_asking(const LiveFiles::Backlog& backlog) const {
    return std::max({snapshot_bytes(backlog) + backlog.log_bytes, backlog.earlier_snapshot_bytes,
                     backlog.earlier_log_bytes}) > least_bytes_;
}

bool ShrinkTrigger::is_due(const LiveFiles::Backlog& backlog, std::uint64_t seq, Memory memory,
                           std::int64_t now_ms, bool is_closing) {
    // A snapshot of the same commit would only replace the newest.
    if (backlog.snapshot && backlog.snapshot->header.base_seq == seq) return false;
    // Logs are not compressed, so they are compared with memory.
    const bool has_deleted_history =
        (backlog.earlier_snapshot_bytes > least_bytes_ &&
         is_much_more(backlog.earlier_snapshot_bytes, snapshot_bytes(backlog))) ||
        (backlog.earlier_log_bytes > least_bytes_ &&
         is_much_more(backlog.earlier_log_bytes, memory.peak));
    if (has_deleted_history && backlog.keep_generations > 1)
        return now_ms - backlog.snapshot.value().created_ms >= kDayMs;
    const bool is_mostly_deleted =
        memory.used < memory.peak / 2 && snapshot_bytes(backlog) + backlog.log_bytes > least_bytes_;
    if (!is_mostly_deleted && !has_deleted_history) {
        sampled_bytes_ = memory.peak;
        return false;
    }
    return is_closing || has_settled(memory.used, now_ms);
}

// Whether the data has all but stopped shrinking, over the last second.
bool ShrinkTrigger::has_settled(std::uint64_t used, std::int64_t now_ms) {
    if (std::abs(now_ms - sampled_at_ms_) < kSettlingMs) return false;
    sampled_at_ms_ = now_ms;
    return std::exchange(sampled_bytes_, used) <= used + used / 64;
}

}  // namespace larder::persistence
