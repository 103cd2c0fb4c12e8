#pragma once

#include <memory>

#include "format/redis/input.h"

namespace larder::tools {

// Expands `packed` if it starts as gzip or zstd data does. Null if it does not.
std::unique_ptr<format::ByteSource> decompress(format::Input& packed);

}  // namespace larder::tools
