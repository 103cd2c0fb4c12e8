#pragma once

#include <memory>

#include "format/redis/input.h"

namespace larder::tools {

// Whether it starts as gzip, zstd, xz, bzip2 or lz4 data does.
bool is_compressed(Bytes start);
bool is_gzip_or_zstd(Bytes start);

// Expands `packed`. Null if it is not compressed.
std::unique_ptr<format::ByteSource> decompress(format::Input& packed);

}  // namespace larder::tools
