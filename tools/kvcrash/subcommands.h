#pragma once

#include <cstdint>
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
