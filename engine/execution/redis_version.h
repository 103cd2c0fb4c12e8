#pragma once

#include "format/base/bytes.h"

namespace larder::engine {

// The Redis that Larder says it is, since clients and scripts choose their features by that.
inline constexpr Bytes kRedisVersion = "8.8.0";
inline constexpr int kRedisVersionNumber = 0x080800;

}  // namespace larder::engine
