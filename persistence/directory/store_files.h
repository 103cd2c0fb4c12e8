#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "format/files/manifest.h"
#include "persistence/directory/fault.h"
#include "persistence/directory/file_names.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// Throws a Fault unless the file starts with a sound header of that kind.
format::FileHeader read_header(const File& file, format::FileKind kind);

// Nothing if the directory has no manifest. Throws a Fault if it has a bad one.
std::optional<format::Manifest> read_manifest(Directory& directory);

// Whose store it is: its manifest's owner, unless that is root, and otherwise its directory's.
Owner owner_of_store(Directory& directory);

// A store's manifest and files, opened as of one moment. A live writer may go on to delete the
// files, but the newest few dozen, which is as a rule all of them, stay readable here.
class StoreFiles {
public:
    // A snapshot or log of this store that the manifest does not list.
    struct Unlisted {
        format::FileHeader header;
        std::uint64_t size;
    };

    // Throws a Fault, about the manifest, if there are data files but no usable manifest.
    explicit StoreFiles(Directory& directory);

    // Nothing if the directory holds no store.
    const std::optional<format::Manifest>& manifest() const { return manifest_; }
    const std::vector<Unlisted>& unlisted() const { return unlisted_; }

    // Throws a Fault if the file is missing, or is not the one that the manifest means.
    std::shared_ptr<const File> open(const format::ListedFile& listed) const;

private:
    void open_all();
    void examine_unlisted(const std::string& name, const DataFileName& parsed);

    Directory& directory_;
    std::optional<format::Manifest> manifest_;
    std::map<std::string, std::shared_ptr<const File>> files_;  // Null if not held open.
    std::vector<Unlisted> unlisted_;
    std::optional<std::string> any_data_file_;
};

}  // namespace larder::persistence
