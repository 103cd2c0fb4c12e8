#include "persistence/directory/store_files.h"

#include <fmt/core.h>

#include <utility>

#include "larder/error.h"

namespace larder::persistence {

namespace {

using format::FileKind;
using format::kFileHeaderSize;

// A file that will not open matters only if it turns out to be needed.
std::unique_ptr<File> try_to_open(Directory& directory, const std::string& name) {
    try {
        return directory.open(name, OpenMode::read);
    } catch (const Error&) {
        return nullptr;
    }
}

}  // namespace

format::FileHeader read_header(const File& file, FileKind kind) {
    return at_offset(0,
                     [&] { return format::decode_header(file.read_start(kFileHeaderSize), kind); });
}

std::optional<format::Manifest> read_manifest(Directory& directory) {
    const std::unique_ptr<File> file = directory.open(kManifestName, OpenMode::read);
    if (!file) return std::nullopt;
    const format::FileHeader header = read_header(*file, FileKind::manifest);
    constexpr std::uint64_t kLargestManifest = 64 << 20;  // Over a million files.
    const std::string bytes = file->read_start(std::min(file->size(), kLargestManifest));
    return at_offset(kFileHeaderSize, [&] {
        return format::decode_manifest(header, Bytes(bytes).substr(kFileHeaderSize));
    });
}

Owner owner_of_store(Directory& directory) {
    const FileStatus manifest = directory.status_of(kManifestName);
    const Owner own = directory.status_of(".").owner;
    return manifest.kind == PathKind::missing || (manifest.owner.is_root() && !own.is_root())
               ? own
               : manifest.owner;
}

StoreFiles::StoreFiles(Directory& directory)
    : directory_(directory), manifest_(read_manifest(directory)) {
    // A writer lists a file before it uses it, and unlists it before it deletes it. So the files
    // agree with a manifest that was the same before and after they were opened.
    do {
        open_all();
    } while (std::exchange(manifest_, read_manifest(directory)) != manifest_);
    if (!manifest_ && any_data_file_) {
        throw Fault(0, fmt::format("the file is missing, though {} is here", *any_data_file_));
    }
}

void StoreFiles::open_all() {
    files_.clear();
    unlisted_.clear();
    any_data_file_.reset();
    const auto hold_newest = [this](const std::vector<format::ListedFile>& listed_files) {
        // Every crash adds a log, and descriptors are limited.
        constexpr std::size_t kMostHeld = 16;
        for (std::size_t i = 0; i < listed_files.size(); ++i) {
            const std::string name = file_name(listed_files[i].header);
            std::shared_ptr<const File>& file = files_[name];
            if (i + kMostHeld >= listed_files.size()) file = try_to_open(directory_, name);
        }
    };
    if (manifest_) {
        hold_newest(manifest_->snapshots);
        hold_newest(manifest_->logs);
    }
    for (const std::string& name : directory_.list()) {
        // A new store's first file is its manifest, so without one even half a snapshot counts.
        if (is_temporary_name(name) && !name.starts_with(kManifestName)) any_data_file_ = name;
        const std::optional<DataFileName> parsed = parse_data_file_name(name);
        if (!parsed || files_.contains(name)) continue;
        any_data_file_ = name;
        if (manifest_) examine_unlisted(name, *parsed);
    }
}

void StoreFiles::examine_unlisted(const std::string& name, const DataFileName& parsed) {
    // One that is newer than the manifest may hold commits, so it cannot be passed over unread.
    const bool is_newer =
        parsed.number >= manifest_->next_number && directory_.kind_of(name) == PathKind::file;
    const std::unique_ptr<File> file =
        is_newer ? directory_.open(name, OpenMode::read) : try_to_open(directory_, name);
    if (!file) return;
    try {
        const format::FileHeader header = read_header(*file, parsed.kind);
        if (header.store_id == manifest_->store_id && header.number == parsed.number) {
            unlisted_.push_back({header, file->size()});
        }
    } catch (const Fault&) {
        // Someone else's file, under a name like ours.
    }
}

std::shared_ptr<const File> StoreFiles::open(const format::ListedFile& listed) const {
    const std::string name = file_name(listed.header);
    std::shared_ptr<const File> file = files_.at(name);
    if (!file) file = directory_.open(name, OpenMode::read);
    if (!file && read_manifest(directory_) != manifest_) {
        throw Error(ErrorCode::io,
                    fmt::format("the store's writer has just retired {}; try again", name));
    }
    if (!file) throw Fault(0, "the file is missing, though the manifest lists it");
    const format::FileHeader header = read_header(*file, listed.header.kind);
    if (header.store_id != listed.header.store_id) {
        throw Fault(0, "the file belongs to another store");
    }
    if (header != listed.header) {
        throw Fault(0, "the file is not the one that the manifest lists under this name");
    }
    return file;
}

}  // namespace larder::persistence
