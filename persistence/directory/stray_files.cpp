#include "persistence/directory/stray_files.h"

#include <fmt/format.h>

#include <algorithm>

#include "persistence/directory/file_names.h"

namespace larder::persistence {
namespace {

using format::FileKind;

// A file that is compressed, empty or unreadable has only its name to go by.
std::optional<FileKind> kind_by_name(Bytes name) {
    if (name.ends_with(".snap") || name.find(".snap.") != Bytes::npos) return FileKind::snapshot;
    if (name.ends_with(".aol") || name.find(".aol.") != Bytes::npos) return FileKind::log;
    return std::nullopt;
}

bool is_compressed(Bytes start) {
    constexpr auto kMagics = std::to_array<Bytes>(
        {"\x1F\x8B", "\x28\xB5\x2F\xFD", "\xFD\x37zXZ", "BZh", "\x04\x22\x4D\x18", "PK\3\4"});
    return std::ranges::any_of(kMagics, [&](Bytes magic) { return start.starts_with(magic); });
}

std::optional<FileKind> kind_of_stray(Directory& directory, const std::string& name) {
    try {
        if (directory.kind_of(name) != PathKind::file) return std::nullopt;
        const std::unique_ptr<File> file = directory.open(name, OpenMode::read);
        if (!file) return std::nullopt;
        const std::string start = file->read_start(format::kFileHeaderSize);
        if (!start.empty() && !is_compressed(start)) return format::detect_kind(start);
    } catch (const Error& error) {
        if (error.code() == ErrorCode::limit) throw;
    }
    return kind_by_name(name);
}

}  // namespace

std::optional<std::string> describe_stray_file(Directory& directory) {
    std::vector<std::string> names = directory.list();
    // Recovery has more to say of a store's own names.
    if (std::ranges::any_of(names,
                            [](Bytes name) { return parse_data_file_name(name).has_value(); }))
        return std::nullopt;
    std::ranges::sort(names);
    std::vector<std::string> strays;
    bool is_snapshot = false;
    for (const std::string& name : names) {
        if (name == kManifestName || name == kLockName || is_temporary_name(name)) continue;
        const std::optional<FileKind> kind = kind_of_stray(directory, name);
        if (kind) strays.push_back(name);
        is_snapshot = is_snapshot || kind == FileKind::snapshot;
    }
    if (!strays.empty()) {
        // Only a snapshot is whole by itself, and any other file may hold later commits.
        const std::string advice =
            is_snapshot && strays.size() == 1
                ? fmt::format("To make a store of it: kvcheck replay {} --into NEW",
                              (directory.path() / strays[0]).string())
                : "Give a store's files their own names back, uncompressed, or make a store of one "
                  "snapshot with: kvcheck replay FILE --into NEW";
        constexpr std::size_t kMostNamed = 5;
        const bool has_more = strays.size() > kMostNamed;
        if (has_more) strays.resize(kMostNamed);
        return fmt::format(
            "{} has no MANIFEST, but it is not a new store: it holds Larder's {}{}. {}",
            directory.path().string(), fmt::join(strays, ", "), has_more ? " and more" : "",
            advice);
    }
    // The reserve is made only once the manifest is on disk.
    if (!std::ranges::binary_search(names, std::string(kReserveName)) ||
        std::ranges::binary_search(names, std::string(kManifestName))) {
        return std::nullopt;
    }
    return fmt::format(
        "{} held a store, whose files have been moved or deleted. Put them back, or to start an "
        "empty store, delete {}",
        directory.path().string(), (directory.path() / kReserveName).string());
}

}  // namespace larder::persistence
