#include "persistence/repair/inventory.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "persistence/directory/file_names.h"
#include "persistence/directory/store_files.h"

namespace larder::persistence {
namespace {

using format::FileKind;
using format::ListedFile;
using Listing = std::map<std::string, ListedFile>;

void refuse_if_unsupported(const Fault& fault, const Path& path) {
    if (fault.status() != Status::unsupported) return;
    throw Error(ErrorCode::unsupported, fmt::format("{}: {}", path.string(), fault.what()));
}

Listing listing_in(Env& env, const Path& directory) {
    Listing listing;
    try {
        const format::Manifest manifest =
            read_manifest(*env.open_directory(directory)).value_or(format::Manifest());
        for (const auto* files : {&manifest.snapshots, &manifest.logs}) {
            for (const ListedFile& file : *files) listing[file_name(file.header)] = file;
        }
    } catch (const Fault& fault) {
        refuse_if_unsupported(fault, directory / kManifestName);
    }
    return listing;
}

FoundFile examine(Env& env, const Path& path, FileKind kind, const Listing& listing) {
    const auto listed = listing.find(path.filename());
    FoundFile found = {path,
                       listed == listing.end() ? format::FileHeader{kind} : listed->second.header};
    if (listed != listing.end()) found.synced_length = listed->second.length;
    const std::unique_ptr<File> file = env.open(path, OpenMode::read);
    found.is_missing = !file;
    if (!file) return found;
    try {
        const format::FileHeader header = read_header(*file, kind);
        if (std::exchange(found.header, header) != header) found.synced_length.reset();
    } catch (const Fault& fault) {
        refuse_if_unsupported(fault, path);
        found.is_header_damaged = true;
        if (listed != listing.end()) return found;
        found.header = format::guess_header(file->read_start(format::kFileHeaderSize), kind);
        found.is_header_a_guess = true;
    }
    return found;
}

}  // namespace

FoundFile examine_file(Env& env, const Path& path, FileKind kind) {
    return examine(env, path, kind, listing_in(env, path.parent_path()));
}

std::vector<FoundFile> take_inventory(Env& env, const Path& directory,
                                      std::vector<std::string>& findings) {
    const Listing listing = listing_in(env, directory);
    if (listing.empty())
        findings.emplace_back(
            "without the manifest, there is no telling if the newest log has been cut or deleted");
    std::map<std::uint64_t, std::pair<std::string, FileKind>> names;
    std::vector<std::string> candidates = env.open_directory(directory)->list();
    for (const auto& [name, listed] : listing) candidates.push_back(name);
    for (const std::string& name : candidates) {
        if (const auto parsed = parse_data_file_name(name))
            names[parsed->number] = {name, parsed->kind};
    }
    std::vector<FoundFile> files;
    std::map<format::StoreId, std::size_t> votes;
    for (const auto& [number, named] : names) {
        files.push_back(examine(env, directory / named.first, named.second, listing));
        if (!files.back().is_header_a_guess) ++votes[files.back().header.store_id];
    }
    if (!listing.empty()) votes = {{listing.begin()->second.header.store_id, 1}};
    if (votes.empty()) return files;
    const format::StoreId id =
        std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;

    for (FoundFile& file : files) {
        const auto listed = listing.find(file.path.filename());
        const bool is_ours =
            listed != listing.end()
                ? file.header == listed->second.header
                : file.is_header_a_guess || (file.header.store_id == id &&
                                             file_name(file.header) == file.path.filename());
        if (is_ours) continue;
        findings.push_back(fmt::format("{} is not this store's, and was passed over",
                                       file.path.filename().string()));
        file = listed == listing.end() ? FoundFile{}
                                       : FoundFile{file.path, listed->second.header,
                                                   listed->second.length, false, true};
    }
    std::erase_if(files, [](const FoundFile& file) { return file.path.empty(); });
    return files;
}

}  // namespace larder::persistence
