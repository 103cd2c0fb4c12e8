// Strings that are too large for memory are read in place, in a scratch file. Its pages count as
// this process's own only until they are released, so code that reads all of one does so in slices.
#pragma once

#include <cstdint>

#include "format/base/function_ref.h"
#include "format/base/large_string.h"
#include "tools/files/scratch_file.h"

namespace larder::tools {

// A multiple of three, for base64.
inline constexpr std::size_t kSliceSize = 3 << 18;

// A part of a scratch file, mapped.
class ScratchView {
public:
    ScratchView(const ScratchFile& file, std::uint64_t offset, std::size_t size);
    ~ScratchView();
    ScratchView(const ScratchView&) = delete;
    ScratchView& operator=(const ScratchView&) = delete;

    Bytes bytes() const { return bytes_; }

private:
    std::unique_ptr<persistence::Mapping> mapping_;
    Bytes bytes_;
};

// If the bytes are in a ScratchView, this lets go of its pages. They can still be read.
void release_pages(Bytes bytes);

// Visits any string in parts of kSliceSize, and releases its pages after each.
void for_each_slice(Bytes bytes, FunctionRef<void(Bytes)> visit);

// The length of the start that two strings have in common.
std::size_t common_prefix_size(Bytes a, Bytes b);

// A string in a scratch file, or in memory if TMPDIR cannot take it.
std::unique_ptr<format::LargeString> make_scratch_string();

}  // namespace larder::tools
