#pragma once

#include <cstdint>

#include "format/keys/key_stream.h"

namespace larder::format {

// Throws Malformed unless `image` is a valid compact value of this collection type: well formed,
// not empty, in order and without repeats. Returns its number of elements.
std::uint64_t validate_image(Type type, Bytes image);

}  // namespace larder::format
