#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace larder::crash {

// Runs a writer on real files under `parent`, and kills it, `count` times. Returns the commits that
// it acknowledged. Throws BrokenPromise, and then leaves the files where it says.
std::uint64_t kill_writers(std::uint64_t seed, std::uint64_t count, const std::string& parent);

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
