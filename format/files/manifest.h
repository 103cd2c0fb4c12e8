// The manifest is a header and one frame. It says which files make up a store.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "format/base/bytes.h"
#include "format/base/limits.h"
#include "format/files/file_header.h"

namespace larder::format {

struct ListedFile {
    // Exactly what the file must start with.
    FileHeader header{};
    // The bytes known to be on disk. Only the newest log may hold records past them.
    std::uint64_t length = 0;
    // The moment that a snapshot shows, or when a log was started.
    std::int64_t created_ms = 0;

    bool operator==(const ListedFile&) const = default;
};

struct Manifest {
    StoreId store_id{};
    std::uint64_t next_number = 1;
    std::uint64_t keep_generations = 2;
    DbIndex databases = kUsualDatabaseCount;
    // Each oldest first.
    std::vector<ListedFile> snapshots{};
    std::vector<ListedFile> logs{};

    bool operator==(const Manifest&) const = default;
};

std::string encode_manifest(const Manifest& manifest, std::uint64_t salt);

// Reads all that follows the header. Throws Malformed.
Manifest decode_manifest(const FileHeader& header, Bytes after_header);

}  // namespace larder::format
