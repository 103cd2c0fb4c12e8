// The list of an AOF's files, since Redis 7.0. Each line is like "file NAME seq 1 type b".
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr std::size_t kLargestAofManifest = 16 << 20;

struct AofManifest {
    struct File {
        std::string name;
        std::int64_t seq = 0;
        bool is_base = false;

        bool operator==(const File&) const = default;
    };

    // In the order of loading, without those kept only as history.
    std::vector<File> files;
    // Something that an editor leaves, which hides nothing but makes Redis refuse the manifest.
    std::optional<Malformed> blemish;
};

bool starts_like_aof_manifest(Bytes start);

// Throws Malformed, with an offset.
AofManifest decode_aof_manifest(Bytes text);

std::string encode_aof_manifest(const std::vector<AofManifest::File>& files);

}  // namespace larder::format
