#pragma once

#include <cstdint>

namespace larder::engine {

enum class Direction : std::uint8_t { forward, backward };

}  // namespace larder::engine
