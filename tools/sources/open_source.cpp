// Tells the kinds of input apart.
#include <fmt/format.h>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "format/files/file_header.h"
#include "format/redis/aof/aof_manifest.h"
#include "format/redis/aof/aof_reader.h"
#include "format/redis/rdb/rdb.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/redis_directory.h"
#include "tools/common/program.h"
#include "tools/sources/kinds.h"

namespace larder::tools {
namespace {

using format::FileKind;
using persistence::PathKind;
using persistence::system_env;

struct Signature {
    std::size_t offset;
    Bytes bytes;
    Bytes description;
};

constexpr auto kOtherKinds = std::to_array<Signature>({
    {257, "ustar", "is a tar archive; unpack it first"},
    {0, "PK\3\4", "is a zip archive; unpack it first"},
    {0,
     "\xFD"
     "7zXZ",
     "is compressed with xz; pipe it through 'xz -d' into 'kvcheck -'"},
    {0, "BZh", "is compressed with bzip2; pipe it through 'bzip2 -d' into 'kvcheck -'"},
    {0, "\x04\x22\x4D\x18", "is compressed with lz4; pipe it through 'lz4 -d' into 'kvcheck -'"},
    {0, "\x1F\x8B", "is compressed twice; pipe it through its first decompressor"},
    {0, "\xFF\xFE",
     "is UTF-16 text, as a Windows editor or redirection leaves; Redis's files are not"},
    {0, "\xFE\xFF",
     "is UTF-16 text, as a Windows editor or redirection leaves; Redis's files are not"},
    {0, "SQLite format 3", "is an SQLite database"},
    {0, "version https://git-lfs", "is a Git LFS pointer, and not the file that it stands for"},
});

std::string describe_unknown(Bytes start) {
    if (start.empty()) return "is empty";
    for (const auto& [offset, bytes, description] : kOtherKinds) {
        if (start.size() > offset && start.substr(offset).starts_with(bytes)) {
            return std::string(description);
        }
    }
    if (start.find_first_not_of('\0') == Bytes::npos) return "starts with nothing but zeros";
    const bool is_text =
        start.find('\0') == Bytes::npos &&
        format::find_invalid_utf8(start) >= start.size() - std::min<std::size_t>(3, start.size());
    return fmt::format(
        "is {}not a snapshot, log or manifest of Larder's or Redis's; it starts with {}",
        is_text ? "text, and " : "", format::quoted(start.substr(0, 24)));
}

// What an editor adds is left for the reader to name. So is damage to the very first bytes.
bool looks_like_aof(Bytes start) {
    if (start.starts_with(format::kByteOrderMark))
        start.remove_prefix(format::kByteOrderMark.size());
    if (start.find('\0') != Bytes::npos && !start.starts_with('*') && !start.starts_with('#'))
        return false;
    const bool starts_with_count =
        start.starts_with('*') &&
        start.find_first_not_of("0123456789", 1) == start.find_first_of("\r\n");
    return starts_with_count || format::starts_like_aof(start) ||
           format::find_commands(start, 0).value_or(start.size() + 64) < 64;
}

// Redis names the parts of an AOF like appendonly.aof.7.base.rdb.
std::optional<std::string> aof_that_has_part(const std::string& name) {
    for (const Bytes kind : {".base.rdb", ".base.aof", ".incr.aof"}) {
        const std::size_t at = name.rfind(kind);
        if (at != Bytes::npos && at > 0) return name.substr(0, name.rfind('.', at - 1));
    }
    return std::nullopt;
}

bool holds_larder_files(const Path& directory) {
    const std::vector<std::string> names = system_env().open_directory(directory)->list();
    return std::ranges::any_of(names, [](const std::string& name) {
        return name == persistence::kManifestName || persistence::parse_data_file_name(name);
    });
}

std::unique_ptr<Source> open_directory(const Path& directory) {
    if (holds_larder_files(directory)) return open_store(directory);
    const std::vector<std::string> manifests =
        persistence::find_aof_manifests(system_env(), directory);
    if (manifests.size() == 1) return open_aof_directory(directory, directory / manifests[0]);
    std::vector<std::string> names;
    for (const Path& path : persistence::find_redis_data(system_env(), directory)) {
        // One part of an AOF must not pass for the whole.
        if (const std::optional<std::string> aof = aof_that_has_part(path.filename())) {
            return open_aof_directory(directory, directory / (*aof + ".manifest"));
        }
        names.push_back(path);
    }
    if (names.empty()) return open_store(directory);
    if (names.size() == 1) return Source::open(names[0]);
    throw UsageError(
        fmt::format("{} holds several of Redis's files, which may differ; name one: {}",
                    directory.string(), fmt::join(names, ", ")));
}

}  // namespace

std::unique_ptr<Source> Source::open(const Path& path) {
    if (path != "-" && system_env().kind_of(path) == PathKind::directory)
        return open_directory(path);
    auto file = std::make_unique<InputFile>(path);
    const Bytes start = file->start();
    const std::optional<FileKind> kind = format::detect_kind(start);
    if (kind == FileKind::snapshot) return open_snapshot(std::move(file));
    if (kind == FileKind::log) return open_log(std::move(file));
    const auto warn_if_part = [&](std::unique_ptr<Source> source) {
        if (aof_that_has_part(path.filename())) {
            source->report_.warn(
                "by its name, this is only one part of an AOF; name its directory for the whole");
        }
        return source;
    };
    if (format::starts_like_rdb(start)) {
        return warn_if_part(has_commands_after_rdb(*file) ? open_aof(std::move(file))
                                                          : open_rdb(std::move(file)));
    }
    if (!kind && looks_like_aof(start)) return warn_if_part(open_aof(std::move(file)));
    if (kind || format::starts_like_aof_manifest(start)) {
        if (!file->size()) {
            throw UsageError(
                fmt::format("{} is a manifest, which is no use apart from its files; "
                            "name their directory",
                            file->name().string()));
        }
        return kind ? open_store(directory_of(path)) : open_aof_directory(path, path);
    }
    if (file->fault())
        throw Error(ErrorCode::damaged, file->name().string() + ": " + *file->fault());
    throw UsageError(fmt::format("{} {}", file->name().string(), describe_unknown(start)));
}

}  // namespace larder::tools
