#pragma once

#include <memory>
#include <optional>
#include <string>

#include "format/redis/input.h"
#include "tools/files/scratch_file.h"

namespace larder::tools {

using persistence::Path;

// One file, pipe or standard input, opened read-only, and expanded if it is compressed.
class InputFile final : public format::ByteSource {
public:
    // Redis does not expand the files that a manifest lists.
    enum class Packing : std::uint8_t { any, none };

    // "-" is standard input. Throws Error if it cannot be read.
    explicit InputFile(const Path& path, Packing packing = Packing::any);
    ~InputFile() override;

    // What to call it in messages.
    const Path& name() const { return name_; }
    // Its first few kilobytes.
    Bytes start() const { return start_; }
    // What is wrong with its compression, if that has been met.
    const std::optional<std::string>& fault() const { return fault_; }
    // Among the expanded bytes.
    std::uint64_t fault_offset() const { return fault_offset_; }

    std::uint64_t position() const { return position_; }
    std::size_t read(std::span<char> into) override;
    std::optional<std::uint64_t> size() const override;

    // Starts again. A pipe must have been through allow_rewinding() before its first read.
    void rewind();
    void allow_rewinding();

    // The name of a regular file with the expanded bytes, which is a scratch copy if need be. Call
    // it before the first read.
    const Path& plain_path();

private:
    class Raw;

    void open(const Path& path);
    std::size_t read_expanded(std::span<char> into);

    Path name_;
    Path path_;
    Packing packing_;
    std::optional<ScratchFile> copy_;
    std::unique_ptr<Raw> raw_;
    std::optional<format::Input> packed_;
    std::unique_ptr<format::ByteSource> decompressor_;
    std::string start_;
    std::uint64_t position_ = 0;
    std::optional<std::string> fault_;
    std::uint64_t fault_offset_ = 0;
};

// A whole file in memory, for work that moves about in it. Pages are given back as it goes.
class MappedFile {
public:
    explicit MappedFile(InputFile& input);

    Bytes bytes() const { return bytes_; }
    void note_progress(std::uint64_t offset);

private:
    std::string label_;
    std::unique_ptr<persistence::Mapping> mapping_;
    Bytes bytes_;
    std::uint64_t released_at_ = 0;
};

}  // namespace larder::tools
