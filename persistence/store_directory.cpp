#include "persistence/store_directory.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "persistence/frame_reader.h"

namespace larder::persistence {
namespace {

using format::FileHeader;
using format::FileKind;
using format::ListedFile;
using format::Manifest;

// Takes the generations that are not to be kept out of the manifest, and returns their files.
std::vector<ListedFile> retire_generations(Manifest& manifest) {
    const std::uint64_t keep = manifest.keep_generations;
    std::vector<ListedFile> retired;
    const auto retire_first = [&](std::vector<ListedFile>& files) {
        retired.push_back(files.front());
        files.erase(files.begin());
    };
    // A snapshot of the same commit as the one before replaces it, and is no new generation.
    std::vector<ListedFile>& snapshots = manifest.snapshots;
    if (snapshots.size() >= 2 &&
        snapshots.end()[-2].header.base_seq == snapshots.back().header.base_seq) {
        retired.push_back(snapshots.end()[-2]);
        snapshots.erase(snapshots.end() - 2);
    }
    // The logs from the store's empty beginning count as a generation too.
    if (snapshots.size() < keep) return retired;
    while (snapshots.size() > keep) retire_first(snapshots);
    while (manifest.logs.size() > 1 &&
           manifest.logs[1].header.base_seq <= snapshots.front().header.base_seq) {
        retire_first(manifest.logs);
    }
    return retired;
}

}  // namespace

void create_directories(Env& env, const Path& directory) {
    if (env.kind_of(directory) != PathKind::missing) return;
    const Path parent = directory.has_parent_path() ? directory.parent_path() : ".";
    create_directories(env, parent);
    env.create_directory(directory);
}

StoreDirectory::StoreDirectory(Env& env, Path path, std::optional<Manifest> manifest)
    : env_(env), path_(std::move(path)) {
    if (manifest) {
        manifest_ = std::move(*manifest);
        // The last writer may have died between renaming this manifest and making that durable.
        env_.sync_directory(path_);
    } else {
        // The manifest comes first, since data files without one mean damage.
        replace_manifest(begin_store(env_, path_));
    }
}

Manifest StoreDirectory::begin_store(Env& env, const Path& path) {
    // Whoever made the directory and its parents may not have made their names durable.
    try {
        for (Path below = env.absolute(path); below.has_relative_path();
             below = below.parent_path()) {
            env.sync_directory(below.parent_path());
        }
    } catch (const AccessDenied&) {
        // What is this far up was not made by this user.
    }
    return {.store_id = {env.random(), env.random()}};
}

void StoreDirectory::clean_up(const std::vector<std::string>& leftovers) {
    for (const std::string& name : leftovers) discard_file(env_, path_ / name);
    for (const std::string& name : env_.list(path_)) {
        if (is_temporary_name(name)) discard_file(env_, path_ / name);
    }
}

std::unique_ptr<File> StoreDirectory::open_to_update(const FileHeader& header) {
    const Path path = path_ / file_name(header);
    std::unique_ptr<File> file = env_.open(path, OpenMode::update);
    if (!file) throw Error(ErrorCode::io, fmt::format("{} has just been deleted", path.string()));
    return file;
}

OpenLog StoreDirectory::reopen_log() {
    const ListedFile& log = manifest_.logs.back();
    return {open_to_update(log.header), log.header, log.length};
}

// What was replayed may be only in the page cache, and after a failed sync those pages count as
// clean. Writing them again is what makes the sync real.
void StoreDirectory::settle_log(const LogEnd& end) {
    const std::uint64_t length = end.length;
    const FileHeader& header = manifest_.logs.back().header;
    const std::unique_ptr<File> file = open_to_update(header);
    FrameReader frames(*file, header.salt, length);
    std::string checked;
    for (std::uint64_t offset = end.synced_length; offset < length;) {
        const std::optional<Bytes> frame = frames.frame_at(offset);
        if (!frame) {
            throw Error(ErrorCode::io,
                        fmt::format("{} changed at offset {} during recovery; open the store again",
                                    (path_ / file_name(header)).string(), offset));
        }
        checked.append(*frame);
        offset += frame->size();
        if (checked.size() < 1 << 20 && offset < length) continue;
        file->write(offset - checked.size(), checked);
        checked.clear();
    }
    // A torn tail stays in the file, past the end that the manifest gives it, to be looked at.
    file->truncate(length + end.torn_bytes);
    file->sync();
    set_log_length(length);
}

void StoreDirectory::set_log_length(std::uint64_t length) {
    has_unsaved_change_ |= std::exchange(manifest_.logs.back().length, length) != length;
}

void StoreDirectory::set_keep_generations(std::uint64_t count) {
    has_unsaved_change_ |= std::exchange(manifest_.keep_generations, count) != count;
}

void StoreDirectory::save() {
    if (has_unsaved_change_) replace_manifest(manifest_);
}

FileHeader StoreDirectory::next_header(FileKind kind, std::uint64_t base_seq) {
    FileHeader header = {kind, manifest_.store_id, 0, env_.random(), base_seq};
    // Pass over a name that someone else's file has taken.
    do {
        header.number = manifest_.next_number++;
    } while (env_.kind_of(path_ / file_name(header)) != PathKind::missing);
    return header;
}

OpenLog StoreDirectory::start_log(std::uint64_t base_seq) {
    const FileHeader header = next_header(FileKind::log, base_seq);
    NewFile log(env_, path_ / file_name(header));
    log.file().write(0, format::encode_header(header));
    log.file().sync();
    Manifest manifest = manifest_;
    manifest.logs.push_back({header, format::kFileHeaderSize, env_.now_ms()});
    OpenLog opened = {nullptr, header, format::kFileHeaderSize};
    list_or_discard(header, [&] {
        log.publish();
        opened.file = open_to_update(header);
        replace_manifest(std::move(manifest));
    });
    return opened;
}

// If `list` fails, and the manifest is sure not to name the new file, that is deleted.
void StoreDirectory::list_or_discard(const FileHeader& header, FunctionRef<void()> list) {
    const Path path = path_ / file_name(header);
    try {
        list();
    } catch (const std::exception&) {
        if (!is_manifest_in_doubt_) discard_file(env_, path);
        throw;
    }
}

FileHeader StoreDirectory::plan_snapshot(std::uint64_t seq) {
    return next_header(FileKind::snapshot, seq);
}

std::unique_ptr<PendingSnapshot> StoreDirectory::begin_snapshot(const FileHeader& header,
                                                                std::int64_t created_ms,
                                                                OrderedPool::Cores cores) {
    return std::make_unique<PendingSnapshot>(env_, path_, header, created_ms, cores);
}

void StoreDirectory::publish(PendingSnapshot& snapshot) {
    snapshot.listed_.length = snapshot.writer_.finish();
    Manifest manifest = manifest_;
    manifest.snapshots.push_back(snapshot.listed_);
    const std::vector<ListedFile> retired = retire_generations(manifest);
    snapshot.file_.file().sync();
    list_or_discard(snapshot.listed_.header, [&] {
        snapshot.file_.publish();
        replace_manifest(std::move(manifest));
    });
    for (const ListedFile& file : retired) discard_file(env_, path_ / file_name(file.header));
}

void StoreDirectory::replace_manifest(Manifest manifest) {
    NewFile file(env_, path_ / kManifestName);
    file.file().write(0, format::encode_manifest(manifest, env_.random()));
    file.file().sync();
    is_manifest_in_doubt_ = true;
    try {
        file.publish();
    } catch (const Error& error) {
        is_manifest_in_doubt_ = file.is_renamed() || error.code() != ErrorCode::disk_full;
        throw Error(is_manifest_in_doubt_ ? ErrorCode::io : error.code(), error.what());
    }
    is_manifest_in_doubt_ = false;
    manifest_ = std::move(manifest);
    has_unsaved_change_ = false;
}

}  // namespace larder::persistence
