#pragma once

#include <span>

#include "format/base/bytes.h"

namespace larder::format {

// Compresses as LZF, and returns the size, or 0 if that would not fit. liblzf does the same, but
// with 256 KiB of stack, which is more than many threads have.
std::size_t compress_lzf(Bytes input, std::span<char> into);

}  // namespace larder::format
