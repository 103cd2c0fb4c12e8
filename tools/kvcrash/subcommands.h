#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace larder::crash {

struct RunRequest {
    std::string directory;
    std::string check;
    std::vector<std::string> program;
    std::string model = "posix";
    std::uint64_t states = 0;
    std::uint64_t seed = 0;
    std::optional<double> timeout;  // In seconds.
    std::optional<std::string> keep;
    std::optional<std::string> html;
    bool wants_json = false;
};

// Prints its report, and returns the exit status. Throws if it cannot tell.
int run_with_power_cuts(const RunRequest& request);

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

struct DamageRequest {
    std::string input;
    std::string output;
    std::uint64_t seed = 0;
    // Whatever is not given is chosen by the seed.
    std::optional<std::string> how;  // "flip", "zero" or "cut".
    std::optional<std::string> file;
    std::optional<std::uint64_t> offset;
};

// Returns a line that says what it did.
std::string make_damaged_copy(const DamageRequest& request);

}  // namespace larder::crash
