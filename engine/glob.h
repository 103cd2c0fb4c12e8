#pragma once

#include "format/bytes.h"

namespace larder::engine {

// Redis's patterns: * ? [abc] [^a-c] and \ to escape. At worst it takes time in proportion to the
// two sizes multiplied, however many stars there are.
bool glob_matches(Bytes pattern, Bytes text);

}  // namespace larder::engine
