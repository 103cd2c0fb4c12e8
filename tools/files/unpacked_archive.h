#pragma once

#include <map>
#include <optional>
#include <string>

#include "tools/common/program.h"
#include "tools/files/archive_reader.h"
#include "tools/files/input_file.h"

namespace larder::tools {

// Whether a file that starts so is a tar or a zip.
bool starts_like_archive(Bytes start);

// Some members of a tar or a zip, as files in TMPDIR for as long as this lives.
//
// No member can lead outside. Each of the archive's folders becomes a folder with a number for its
// name, and only the last part of a member's name is used. No link or device is ever made.
class UnpackedArchive {
public:
    // From a member's name and its first few kilobytes.
    using Wanted = FunctionRef<bool(const Path& name, Bytes start)>;

    // Throws UsageError past the limits, or for what it cannot expand.
    UnpackedArchive(InputFile& file, Wanted is_wanted);

    // Where each member is, by its name in the archive.
    const std::map<Path, Path>& members() const { return members_; }
    // What is wrong with the archive. The members ahead of that are there, and a part of the next.
    const std::optional<std::string>& fault() const { return fault_; }
    // Whether a member that is wanted, going by its name, is a hard link to one that was not.
    bool lacks_link_target() const { return lacks_link_target_; }

private:
    void unpack(ArchiveReader& reader, InputFile& file, Wanted is_wanted);
    void copy_member(ArchiveReader& reader, const ArchiveReader::Member& member, InputFile& file,
                     Wanted is_wanted);
    const Path& make_place_for(const Path& name);

    DeferredSignals deferred_;  // So that the files go even at Ctrl-C.
    ScratchDirectory directory_;
    std::map<Path, Path> folders_;
    std::map<Path, Path> members_;
    std::uint64_t expanded_size_ = 0;
    std::string buffer_ = std::string(1 << 20, '\0');
    std::optional<std::string> fault_;
    bool lacks_link_target_ = false;
};

// With no root, no "." and no slash at the end.
Path tidy_member_name(const Path& name);

}  // namespace larder::tools
