// Opens whatever a path names.
#include <fmt/format.h>

#include "persistence/directory/file_names.h"
#include "persistence/directory/redis_directory.h"
#include "tools/common/program.h"
#include "tools/sources/file_kind.h"
#include "tools/sources/kinds.h"

namespace larder::tools {
namespace {

using persistence::PathKind;
using persistence::system_env;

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
    if (names.empty() &&
        system_env().kind_of(directory / persistence::kManifestName) == PathKind::file) {
        throw UsageError(fmt::format(
            "{} is not a store: its MANIFEST is not Larder's, and it has no snapshot or log",
            directory.string()));
    }
    if (names.empty()) return open_store(directory);
    if (names.size() == 1) return Source::open(names[0]);
    throw UsageError(
        fmt::format("{} holds several of Redis's files, which may differ; name one: {}",
                    directory.string(), fmt::join(names, ", ")));
}

// For a path such as backup.tar.gz/redis/dump.rdb. Null if it does not lead through an archive.
std::unique_ptr<Source> open_member(const Path& path) {
    std::error_code ignored;
    Path outer;
    for (auto part = path.begin(); part != path.end();) {
        if (!std::filesystem::is_regular_file(outer /= *part++, ignored)) continue;
        if (part == path.end()) break;
        InputFile file(outer);
        if (content_of(file.start()) != Content::archive) break;
        Path member;
        while (part != path.end()) member /= *part++;
        return open_in_archive(file, member);
    }
    return nullptr;
}

[[noreturn]] void refuse_unknown(InputFile& file) {
    // With less than this, there is no telling what the compression held.
    constexpr std::size_t kEnoughToTell = 512;
    // Damage can garble a whole block of bzip2, which only the checksum at its end shows.
    std::string block(1 << 20, '\0');
    while (file.is_compressed() && file.position() < block.size() && file.read(block) > 0) {
    }
    if (file.fault() &&
        (file.start().size() < kEnoughToTell || !file.fault()->ends_with("cut short")))
        throw Error(ErrorCode::damaged, file.name().string() + ": " + *file.fault());
    throw UsageError(fmt::format("{} {}", file.name().string(), describe_unknown(file.start())));
}

}  // namespace

// Other programs have files named MANIFEST too.
bool holds_larder_files(const Path& directory) {
    const std::vector<std::string> names = system_env().open_directory(directory)->list();
    return std::ranges::any_of(names, [&](const std::string& name) {
        if (name != persistence::kManifestName)
            return name == persistence::kReserveName || persistence::parse_data_file_name(name);
        return system_env().kind_of(directory / name) == PathKind::file &&
               content_of(InputFile(directory / name).start()) == Content::manifest;
    });
}

std::unique_ptr<Source> Source::open(const Path& path) {
    if (std::unique_ptr<Source> member = open_member(path)) return member;
    if (path != "-" && system_env().kind_of(path) == PathKind::directory)
        return open_directory(path);
    auto file = std::make_unique<InputFile>(path);
    const auto warn_if_part = [&](std::unique_ptr<Source> source) {
        if (aof_that_has_part(path.filename())) {
            source->report_.warn(
                "by its name, this is only one part of an AOF; name its directory for the whole");
        }
        return source;
    };
    const Content content = content_of(file->start());
    switch (content) {
        case Content::unknown: refuse_unknown(*file);
        case Content::archive: return open_in_archive(*file, std::nullopt);
        case Content::snapshot: return open_snapshot(std::move(file));
        case Content::log: return open_log(std::move(file));
        case Content::rdb:
            if (!has_commands_after_rdb(*file)) return warn_if_part(open_rdb(std::move(file)));
            [[fallthrough]];
        case Content::aof: return warn_if_part(open_aof(std::move(file)));
        case Content::manifest:
        case Content::aof_manifest: break;
    }
    if (!file->size()) {
        throw UsageError(fmt::format(
            "{} is a manifest, which is no use apart from its files; name their directory",
            file->name().string()));
    }
    return content == Content::manifest ? open_store(directory_of(path))
                                        : open_aof_directory(path, path);
}

}  // namespace larder::tools
