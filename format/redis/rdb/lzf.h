#pragma once

#include <span>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::format {

// Compresses as LZF, and returns the size, or 0 if that would not fit. liblzf does the same, but
// with 256 KiB of stack, which is more than many threads have.
std::size_t compress_lzf(Bytes input, std::span<char> into);

// Expands LZF that comes in slices. liblzf needs all of the input and the output in memory.
class LzfExpander {
public:
    // `size` is what it should expand to. No more than that is given to `output`.
    LzfExpander(std::uint64_t size, FunctionRef<void(Bytes)> output)
        : size_left_(size), output_(output) {}

    void add(Bytes packed);
    // Returns whether all was sound, and came to that size.
    bool finish();

private:
    std::size_t expand_item(Bytes packed);

    std::uint64_t size_left_;
    FunctionRef<void(Bytes)> output_;
    std::string unread_;
    std::string window_;  // What a copy can still reach, and what has yet to be passed on.
    bool is_sound_ = true;
};

}  // namespace larder::format
