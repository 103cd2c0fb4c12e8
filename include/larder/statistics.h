#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace larder {

// A store's figures at one moment. Later releases may add members.
struct Statistics {
    // In all databases, with any that have expired but are not yet reclaimed.
    std::uint64_t keys = 0;
    std::uint64_t keys_with_expiry = 0;
    // Reclaimed since opening.
    std::uint64_t expired_keys = 0;
    // What the data takes, as Options::max_memory_bytes counts it. After a large deletion, it takes
    // a moment to fall.
    std::uint64_t memory_bytes = 0;
    std::uint64_t blocked_commands = 0;

    // The last commit's number, as kvcheck shows it.
    std::uint64_t sequence = 0;

    // The rest is zero or empty for a store that is read-only or in memory.

    // The newest snapshot, and the logs since.
    std::uint64_t snapshot_bytes = 0;
    std::uint64_t log_bytes = 0;
    std::optional<std::chrono::system_clock::time_point> snapshot_time;
    bool snapshot_in_progress = false;
    // Why the latest snapshot failed, or why writes are refused. Empty when all is well.
    std::string snapshot_error;
    std::string write_error;
};

}  // namespace larder
