#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/files/manifest.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// A snapshot or log, and all that can be found out about it without trusting any one source.
struct FoundFile {
    Path path;
    format::FileHeader header;
    // The manifest's word, if there is one.
    std::optional<std::uint64_t> synced_length{};
    // Neither its checksum nor the manifest confirms the header, so the base seq may be wrong.
    bool is_header_a_guess = false;
    bool is_missing = false;
    bool is_header_damaged = false;
};

// The snapshots and logs of the store in `directory`, oldest first. Adds what it passes over to
// `findings`.
std::vector<FoundFile> take_inventory(Env& env, const Path& directory,
                                      std::vector<std::string>& findings);

// One file, with the help of a manifest beside it.
FoundFile examine_file(Env& env, const Path& path, format::FileKind kind);

}  // namespace larder::persistence
