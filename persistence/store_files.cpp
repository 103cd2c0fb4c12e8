#include "persistence/store_files.h"

#include <fmt/core.h>

#include <utility>

#include "persistence/file_names.h"

namespace larder::persistence {

using format::FileKind;
using format::kFileHeaderSize;

format::FileHeader read_header(const File& file, FileKind kind) {
    return at_offset(0,
                     [&] { return format::decode_header(file.read_start(kFileHeaderSize), kind); });
}

std::optional<format::Manifest> read_manifest(Env& env, const Path& directory) {
    const std::unique_ptr<File> file = env.open(directory / kManifestName, OpenMode::read);
    if (!file) return std::nullopt;
    const format::FileHeader header = read_header(*file, FileKind::manifest);
    constexpr std::uint64_t kLargestManifest = 64 << 20;  // Over a million files.
    const std::string bytes = file->read_start(std::min(file->size(), kLargestManifest));
    return at_offset(kFileHeaderSize, [&] {
        return format::decode_manifest(header, Bytes(bytes).substr(kFileHeaderSize));
    });
}

StoreFiles::StoreFiles(Env& env, const Path& directory) : manifest_(read_manifest(env, directory)) {
    // A writer lists a file before it uses it, and unlists it before it deletes it. So the files
    // agree with a manifest that was the same before and after they were opened.
    do {
        open_all(env, directory);
    } while (std::exchange(manifest_, read_manifest(env, directory)) != manifest_);
    if (!manifest_ && any_data_file_) {
        throw Fault(0, fmt::format("the file is missing, though {} is here", *any_data_file_));
    }
}

void StoreFiles::open_all(Env& env, const Path& directory) {
    files_.clear();
    unlisted_.clear();
    any_data_file_.reset();
    if (manifest_) {
        for (const auto* listed_files : {&manifest_->snapshots, &manifest_->logs}) {
            for (const format::ListedFile& listed : *listed_files) {
                const std::string name = file_name(listed.header);
                files_[name] = env.open(directory / name, OpenMode::read);
            }
        }
    }
    for (const std::string& name : env.list(directory)) {
        const std::optional<DataFileName> parsed = parse_data_file_name(name);
        if (!parsed || files_.contains(name)) continue;
        any_data_file_ = name;
        if (!manifest_ || env.kind_of(directory / name) != PathKind::file) continue;
        const std::unique_ptr<File> file = env.open(directory / name, OpenMode::read);
        if (!file) continue;
        try {
            const format::FileHeader header = read_header(*file, parsed->kind);
            if (header.store_id == manifest_->store_id && header.number == parsed->number) {
                unlisted_.push_back({header, file->size()});
            }
        } catch (const Fault&) {
            // Someone else's file, under a name like ours.
        }
    }
}

const File& StoreFiles::open(const format::ListedFile& listed) const {
    const File* file = files_.at(file_name(listed.header)).get();
    if (file == nullptr) throw Fault(0, "the file is missing, though the manifest lists it");
    const format::FileHeader header = read_header(*file, listed.header.kind);
    if (header.store_id != listed.header.store_id) {
        throw Fault(0, "the file belongs to another store");
    }
    if (header != listed.header) {
        throw Fault(0, "the file is not the one that the manifest lists under this name");
    }
    return *file;
}

}  // namespace larder::persistence
