#pragma once

#include <memory>
#include <vector>

#include "format/redis/aof/aof_manifest.h"
#include "tools/files/input_file.h"

namespace larder::tools {

class Source;

// The files that make up an AOF: one alone, or those that a manifest lists.
class AofFiles {
public:
    using Listed = format::AofManifest::File;

    explicit AofFiles(std::unique_ptr<InputFile> lone) : lone_(std::move(lone)) {}
    explicit AofFiles(Path manifest) : manifest_(std::move(manifest)) {}

    // Null for a directory.
    InputFile* lone() const { return lone_.get(); }
    // Empty for a lone file.
    const Path& manifest() const { return manifest_; }
    std::string manifest_name() const { return manifest_.filename(); }

    // Throws Malformed. It opens the files at once, since a live server may delete them, and
    // later calls give the same ones.
    format::AofManifest list();
    // At its start. Null if it is missing.
    InputFile* open(std::size_t index);

    // Whether someone is still adding to that file, of which `size_read` bytes have been read.
    bool is_growing(const Listed& listed, std::uint64_t size_read) const;

private:
    std::string read_manifest() const;
    bool open_all(const format::AofManifest& manifest);

    std::unique_ptr<InputFile> lone_;
    Path manifest_;
    std::optional<format::AofManifest> listed_;
    std::vector<std::unique_ptr<InputFile>> files_;
};

// Source::repair for an AOF.
void repair_aof(const Source& source, AofFiles& files, const Path& into, bool salvage);

}  // namespace larder::tools
