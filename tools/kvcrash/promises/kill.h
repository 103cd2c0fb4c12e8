#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <string>

namespace larder::crash {

struct KillRequest {
    std::uint64_t seed;
    std::uint64_t runs;
    std::size_t writers;  // At once. More than one share the store.
    std::string parent;   // Of the files.
};

inline constexpr std::size_t kMostWriters = 64;

struct KillTally {
    std::uint64_t kills = 0;
    std::uint64_t stops = 0;
    std::uint64_t commits = 0;  // Acknowledged.
    // From a kill or a stop until another writer had made a commit.
    std::chrono::milliseconds longest_wait{};
};

// Runs writers on real files, and kills or stops one, `runs` times. Throws BrokenPromise, and then
// leaves the files where it says.
KillTally kill_writers(const KillRequest& request);
// The part of that for several writers.
KillTally kill_sharing_writers(const std::filesystem::path& directory, const KillRequest& request);

}  // namespace larder::crash
