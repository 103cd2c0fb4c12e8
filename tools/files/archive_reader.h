// libarchive, for tar and zip, and for the compressions that the programs do not expand themselves.
#pragma once

#include <exception>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "format/redis/input.h"

struct archive;  // NOLINT(readability-identifier-naming)

namespace larder::tools {

// Damage is thrown as Malformed, in words that can follow "the data is". A feature that libarchive
// lacks is thrown as Unsupported.
class ArchiveReader {
public:
    enum class Format : std::uint8_t { tar, xz, bzip2, lz4 };

    struct Member {
        std::string name;
        bool is_regular_file = false;
        // For a hard link: the earlier member that has its bytes.
        std::optional<std::string> same_as;
        // Only the archive's word, and 0 if it does not say.
        std::uint64_t size = 0;
        std::int64_t modified_at_ms = 0;
    };

    // A compressed file is an archive of one member.
    ArchiveReader(Format format, format::ByteSource& source);
    // A zip lists its members at its end, so it needs a real file.
    explicit ArchiveReader(const std::filesystem::path& zip);
    ArchiveReader(const ArchiveReader&) = delete;
    ArchiveReader& operator=(const ArchiveReader&) = delete;

    // Nothing after the last.
    std::optional<Member> next_member();
    // From the current member. Returns 0 only at its end.
    std::size_t read(std::span<char> into);
    // How much of the source has been made sense of.
    std::uint64_t bytes_used() const;

private:
    ArchiveReader();
    void next_block();
    void check(std::int64_t result);

    std::string buffer_;
    format::ByteSource* source_ = nullptr;
    bool is_tar_ = false;
    std::exception_ptr source_failure_;
    // Of the current member.
    std::uint64_t size_ = 0;  // To fill with zeros up to. Only a tar has sparse files.
    std::uint64_t position_ = 0;
    std::uint64_t hole_ = 0;  // The zeros that come ahead of the block.
    Bytes block_;
    bool has_more_ = false;
    std::unique_ptr<archive, int (*)(archive*)> archive_;
};

}  // namespace larder::tools
