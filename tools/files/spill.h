#pragma once

#include <optional>
#include <string>

#include "format/keys/key_stream.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {

// A sequence of elements that is held in memory while it is small, and otherwise in a scratch file.
class Spill {
public:
    // Holds the bytes of an element that has been read.
    struct Buffer {
        std::string bytes;
        std::optional<ScratchView> view;
    };

    std::uint64_t size() const { return file_size_ + tail_.size(); }

    void append(const format::Element& element);
    void truncate(std::uint64_t size);

    // Gives the element at `offset`, whose bytes are put in `buffer`, and moves past it.
    format::Element read(std::uint64_t& offset, Buffer& buffer);

private:
    void write_tail();
    void copy(std::uint64_t offset, std::span<char> into);

    std::optional<ScratchFile> file_;
    std::uint64_t file_size_ = 0;
    std::string tail_;
    // The last part of the file that was read.
    std::string window_;
    std::uint64_t window_offset_ = 0;
};

}  // namespace larder::tools
