// What an RDB says of a key beyond its value and expiry.
#pragma once

#include <cstdint>
#include <optional>

namespace larder::format {

struct RdbDetails {
    // Of the key's record in the file.
    std::uint64_t offset = 0;
    std::optional<std::uint64_t> idle_seconds{};
    std::optional<std::uint8_t> frequency{};
};

}  // namespace larder::format
