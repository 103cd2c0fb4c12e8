// The names of the files in a store's directory.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/files/file_header.h"
#include "persistence/system/env.h"

namespace larder::persistence {

inline constexpr Bytes kManifestName = "MANIFEST";
inline constexpr Bytes kReserveName = "LARDER-RESERVE";
// A file has this after its name until it is whole and on disk.
inline constexpr Bytes kTemporarySuffix = ".tmp";

// "000007.snap", "000008.aol" or "MANIFEST".
std::string file_name(const format::FileHeader& header);

struct DataFileName {
    format::FileKind kind;
    std::uint64_t number;
};

// Accepts exactly the names that file_name() gives snapshots and logs.
std::optional<DataFileName> parse_data_file_name(Bytes name);

bool is_temporary_name(Bytes name);

}  // namespace larder::persistence
