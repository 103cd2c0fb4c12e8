// One way to open each kind of source, for Source::open.
#pragma once

#include "tools/files/input_file.h"
#include "tools/sources/source.h"

namespace larder::tools {

std::unique_ptr<Source> open_store(const Path& directory);
std::unique_ptr<Source> open_log(std::unique_ptr<InputFile> file);
std::unique_ptr<Source> open_snapshot(std::unique_ptr<InputFile> file);
std::unique_ptr<Source> open_rdb(std::unique_ptr<InputFile> file);
std::unique_ptr<Source> open_aof(std::unique_ptr<InputFile> file);
// `path` is what the user named: the manifest, or its directory.
std::unique_ptr<Source> open_aof_directory(const Path& path, const Path& manifest);
// Without `member`, the archive must hold just one store, RDB or AOF.
std::unique_ptr<Source> open_in_archive(InputFile& file, const std::optional<Path>& member);

bool holds_larder_files(const Path& directory);
// Whether a file that starts with an RDB is an AOF.
bool has_commands_after_rdb(InputFile& file);

inline Path directory_of(const Path& file) {
    return file.has_parent_path() ? file.parent_path() : ".";
}

inline Report report_on(SourceKind kind, const InputFile& file) {
    return {.kind = kind,
            .path = file.name(),
            .directory = directory_of(file.name()),
            .modified_at_ms = file.modified_at_ms()};
}

}  // namespace larder::tools
