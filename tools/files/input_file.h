#pragma once

#include <memory>
#include <optional>
#include <string>

#include "format/redis/input.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {

using persistence::Path;

// One file, pipe or standard input, opened read-only, and expanded if it is compressed.
class InputFile final : public format::ByteSource {
public:
    static constexpr std::size_t kStartSize = 4096;

    // Redis does not expand the files that a manifest lists.
    enum class Packing : std::uint8_t { any, none };

    // "-" is standard input. Throws Error if it cannot be read.
    explicit InputFile(const Path& path, Packing packing = Packing::any);
    ~InputFile() override;

    // What to call it in messages.
    const Path& name() const { return name_; }
    // Its first few kilobytes.
    Bytes start() const { return start_; }
    bool is_compressed() const { return decompressor_ != nullptr; }
    // What is wrong with its compression, if that has been met.
    const std::optional<std::string>& fault() const { return fault_; }
    // Among the expanded bytes.
    std::uint64_t fault_offset() const { return fault_offset_; }

    std::uint64_t position() const { return position_; }
    std::size_t read(std::span<char> into) override;
    std::optional<std::uint64_t> size() const override;
    format::MakeLargeString large_strings() const override { return make_scratch_string; }
    // Nothing for a pipe.
    std::optional<std::int64_t> modified_at_ms() const { return modified_at_ms_; }

    // False for a pipe.
    bool knows_packed_size() const { return modified_at_ms_.has_value(); }
    // Throws UsageError if that is more than an archive or a compressed file of its size may put in
    // TMPDIR.
    void check_expansion(std::uint64_t expanded_size) const;
    // A lone gzip or zstd file has no such limit unless this is called, as release 1.0 had none.
    void limit_expansion() { is_limited_ = true; }

    // Starts again. A pipe must have been through allow_rewinding() before its first read.
    void rewind();
    void allow_rewinding();

    // The same regular file, even if its name has since been given to another.
    std::unique_ptr<persistence::File> open_again() const;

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
    std::optional<std::int64_t> modified_at_ms_;
    bool is_limited_ = false;
    std::uint64_t packed_size_ = 0;  // Once it has been copied.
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
