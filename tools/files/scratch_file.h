#pragma once

#include <memory>

#include "persistence/system/env.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::tools {

// A file in TMPDIR that has no name, so that nothing is left behind however the program ends.
class ScratchFile {
public:
    ScratchFile();

    // For code that opens files by name.
    const persistence::Path& path() const { return path_; }

    void write(std::uint64_t offset, Bytes bytes);
    void read(std::uint64_t offset, std::span<char> into) const { file_->read(offset, into); }

private:
    persistence::Descriptor descriptor_;
    persistence::Path path_;
    std::unique_ptr<persistence::File> file_;
};

}  // namespace larder::tools
