#include "persistence/directory/file_names.h"

#include <fmt/core.h>

#include <charconv>

namespace larder::persistence {

using format::FileKind;

std::string file_name(const format::FileHeader& header) {
    if (header.kind == FileKind::manifest) return std::string(kManifestName);
    return fmt::format("{:06}.{}", header.number, header.kind == FileKind::log ? "aol" : "snap");
}

std::optional<DataFileName> parse_data_file_name(Bytes name) {
    std::uint64_t number = 0;
    std::from_chars(name.data(), name.data() + name.size(), number);
    for (const FileKind kind : {FileKind::snapshot, FileKind::log}) {
        if (name == file_name({.kind = kind, .number = number})) return DataFileName{kind, number};
    }
    return std::nullopt;
}

bool is_temporary_name(Bytes name) {
    if (!name.ends_with(kTemporarySuffix)) return false;
    name.remove_suffix(kTemporarySuffix.size());
    return name == kManifestName || parse_data_file_name(name);
}

}  // namespace larder::persistence
