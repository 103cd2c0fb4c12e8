#pragma once

#include <memory>

#include "persistence/system/env.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::tools {

// As File::write, with an error that tells the user of TMPDIR.
void write_scratch(persistence::File& file, std::uint64_t offset, Bytes bytes);

// A file in TMPDIR that has no name, so that nothing is left behind however the program ends.
class ScratchFile {
public:
    ScratchFile();

    // For code that opens files by name.
    const persistence::Path& path() const { return path_; }

    void write(std::uint64_t offset, Bytes bytes) { write_scratch(*file_, offset, bytes); }
    std::unique_ptr<persistence::Mapping> map() const { return file_->map(); }
    void read(std::uint64_t offset, std::span<char> into) const { file_->read(offset, into); }

private:
    persistence::Descriptor descriptor_;
    persistence::Path path_;
    std::unique_ptr<persistence::File> file_;
};

// A private directory in TMPDIR, which is deleted with all in it.
class ScratchDirectory {
public:
    ScratchDirectory();
    ~ScratchDirectory();
    ScratchDirectory(const ScratchDirectory&) = delete;
    ScratchDirectory& operator=(const ScratchDirectory&) = delete;

    const persistence::Path& path() const { return path_; }

private:
    persistence::Path path_;
};

}  // namespace larder::tools
