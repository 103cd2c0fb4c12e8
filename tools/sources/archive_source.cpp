// Finds the store, RDB or AOF in a tar or a zip.
#include <fmt/format.h>

#include <set>

#include "format/base/text.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/redis_directory.h"
#include "tools/files/decompression.h"
#include "tools/sources/file_kind.h"
#include "tools/sources/kinds.h"

namespace larder::tools {
namespace {

// Each one's name in the archive, and where it has been unpacked.
using Members = std::map<Path, Path>;

bool is_within(const Path& name, const Path& folder) {
    return std::ranges::mismatch(folder, name).in1 == folder.end();
}

bool is_manifest_name(const Path& name) {
    return name.filename() == persistence::kManifestName || name.extension() == ".manifest";
}

// Its name counts too, so that a damaged file is not taken for a missing one.
bool may_hold_data(const Path& name, Bytes start) {
    const std::string last = name.filename();
    // macOS keeps attributes in the first, and Redis has not finished the second.
    if (last.starts_with("._") || last.starts_with("temp-")) return false;
    const Content content = content_of(start);
    return (content != Content::unknown && content != Content::archive) || is_compressed(start) ||
           is_manifest_name(name) || persistence::parse_data_file_name(last) ||
           name.extension() == ".aof" || name.extension() == ".rdb";
}

bool is_source_by_itself(const Path& place) {
    const Content content = content_of(InputFile(place).start());
    return content == Content::snapshot || content == Content::log || content == Content::rdb ||
           content == Content::aof || place.extension() == ".rdb";
}

// Adds what one of the archive's folders holds.
void find_candidates(const Path& folder, const Members& files, Members& found) {
    const Path place = files.begin()->second.parent_path();
    const auto count = [&](auto is_counted) {
        return std::ranges::count_if(
            files, [&](const auto& file) { return is_counted(file.first.filename().string()); });
    };
    // One file of a store or an AOF may have been packed alone on purpose.
    const bool is_store =
        files.size() > 1 && holds_larder_files(place) &&
        (files.contains(folder / persistence::kManifestName) ||
         count([](Bytes name) { return persistence::parse_data_file_name(name).has_value(); }) > 1);
    const std::vector<std::string> manifests =
        persistence::find_aof_manifests(persistence::system_env(), place);
    const bool is_aof = !manifests.empty() || count([](const std::string& name) {
                                                  return aof_that_has_part(name).has_value();
                                              }) > 1;
    if (is_store || (is_aof && manifests.size() < 2)) found[folder] = place;
    if (is_store || manifests.size() > 1) {
        for (const std::string& manifest : manifests) found[folder / manifest] = place / manifest;
    }
    for (const auto& [name, file] : files) {
        const bool is_part =
            (is_store && persistence::parse_data_file_name(name.filename().string())) ||
            (is_aof && (aof_that_has_part(name.filename()) || name.extension() == ".aof"));
        if (!is_part && is_source_by_itself(file)) found[name] = file;
    }
}

Members candidates_in(const Members& members, const Path& inner) {
    if (const auto named = members.find(inner); named != members.end()) return {*named};
    std::map<Path, Members> folders;
    for (const auto& member : members) {
        if (is_within(member.first, inner)) folders[member.first.parent_path()].insert(member);
    }
    Members found;
    for (const auto& [folder, files] : folders) find_candidates(folder, files, found);
    // A slash at the end is lost, so a folder that is a candidate itself must win.
    if (const auto named = found.find(inner); !inner.empty() && named != found.end())
        return {*named};
    return found;
}

Path path_through(const Path& archive, const Path& name) {
    return archive / (name.empty() ? "." : name);
}

std::string list_candidates(const Path& archive, const Members& candidates) {
    constexpr std::size_t kMostListed = 50;
    std::string text;
    std::size_t count = 0;
    for (const auto& [name, place] : candidates) {
        if (++count > kMostListed)
            return text + fmt::format("\n  and {} more", candidates.size() - kMostListed);
        text += "\n  " + path_through(archive, name).string();
    }
    return text;
}

}  // namespace

std::unique_ptr<Source> open_in_archive(InputFile& file, const std::optional<Path>& member) {
    const Path inner = tidy_member_name(member.value_or(""));
    // A manifest is no use without the files beside it.
    const Path needed = is_manifest_name(inner) ? inner.parent_path() : inner;
    const auto unpack = [&](InputFile& from, const Path& folder) {
        return std::make_unique<UnpackedArchive>(from, [&](const Path& name, Bytes start) {
            return name == inner || (is_within(name, folder) && may_hold_data(name, start));
        });
    };
    std::unique_ptr<UnpackedArchive> archive = unpack(file, needed);
    if (archive->lacks_link_target() && !needed.empty()) {
        archive.reset();
        InputFile again(file.name());
        archive = unpack(again, "");
    }
    Members candidates = candidates_in(archive->members(), inner);
    if (member && inner.empty() && candidates.contains("")) candidates = {*candidates.find("")};
    const std::string name = file.name();
    if (candidates.empty() && archive->fault())
        throw Error(ErrorCode::damaged, fmt::format("{}: {}", name, *archive->fault()));
    if (candidates.empty()) {
        throw UsageError(fmt::format("{} is an archive with no store, RDB or AOF {}", name,
                                     inner.empty() ? "in it" : "at " + inner.string()));
    }
    if (candidates.size() > 1) {
        throw UsageError(fmt::format(
            "{} holds several sets of data, which may differ; {}name one:{}{}", name,
            file.knows_packed_size() ? "" : "save it as a file, and ",
            list_candidates(file.knows_packed_size() ? file.name() : "FILE", candidates),
            archive->fault() ? "\nAlso, " + *archive->fault() : ""));
    }
    const auto& [inner_name, place] = *candidates.begin();
    std::unique_ptr<Source> source = Source::open(place);
    source->note_archive(std::move(archive), file.name(), inner_name, place);
    return source;
}

}  // namespace larder::tools
