#include "persistence/generations/store_directory.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "persistence/directory/store_files.h"
#include "persistence/log/unsynced_tail.h"

namespace larder::persistence {
namespace {

using format::FileHeader;
using format::FileKind;
using format::ListedFile;
using format::Manifest;

// Takes the generations that are not to be kept out of the manifest, and returns their files.
StoreDirectory::Names retire_generations(Manifest& manifest, History history) {
    const std::uint64_t keep = history == History::drop ? 1 : manifest.keep_generations;
    StoreDirectory::Names unlisted;
    const auto retire_first = [&](std::vector<ListedFile>& files) {
        unlisted.push_back(file_name(files.front().header));
        files.erase(files.begin());
    };
    // A snapshot of the same commit as the one before replaces it, and is no new generation.
    std::vector<ListedFile>& snapshots = manifest.snapshots;
    if (snapshots.size() >= 2 &&
        snapshots.end()[-2].header.base_seq == snapshots.back().header.base_seq) {
        unlisted.push_back(file_name(snapshots.end()[-2].header));
        snapshots.erase(snapshots.end() - 2);
    }
    // The logs from the store's empty beginning count as a generation too.
    if (snapshots.size() < keep) return unlisted;
    while (snapshots.size() > keep) retire_first(snapshots);
    while (manifest.logs.size() > 1 &&
           manifest.logs[1].header.base_seq <= snapshots.front().header.base_seq) {
        retire_first(manifest.logs);
    }
    return unlisted;
}

// Whoever made the directory and its parents may not have made their names durable. What is on
// another file system, or out of this user's reach, was there before.
void sync_parents(Directory& directory, FileStatus below) {
    try {
        for (auto parent = directory.open_directory("..");; parent = parent->open_directory("..")) {
            const FileStatus status = parent->status_of(".");
            if (status.device != below.device || status.is_same_file(below)) return;
            parent->sync();
            below = status;
        }
    } catch (const AccessDenied&) {
    } catch (const ReadOnlyFileSystem&) {
        // If the store's own file system has turned read-only, the store's next sync will say so.
    }
}

}  // namespace

StoreDirectory::StoreDirectory(Env& env, Directory& directory, std::optional<Manifest> manifest)
    : env_(env), directory_(directory), saved_(std::move(manifest)) {
    saved_ ? sync_names() : sync_parents(directory_, identity_);
    manifest_ = saved_ ? *saved_ : Manifest{.store_id = {env.random(), env.random()}};
}

void StoreDirectory::reread_manifest() {
    std::optional<Manifest> found;
    try {
        found = read_manifest(directory_);
    } catch (const Fault&) {
        // It is reported below.
    }
    if (!found || found->store_id != manifest_.store_id) {
        throw Error(ErrorCode::io, fmt::format("{} has been deleted, renamed or overwritten",
                                               (directory_.path() / kManifestName).string()));
    }
    Manifest copy = *found;
    manifest_ = std::move(copy);
    saved_ = std::move(found);
}

void StoreDirectory::clean_up(const Names& leftovers) {
    discard(leftovers);
    for (const std::string& name : directory_.list()) {
        if (is_temporary_name(name)) discard_file(directory_, name);
    }
}

StoreDirectory::Found StoreDirectory::examine_manifest() {
    try {
        const std::optional<Manifest> found = read_manifest(directory_);
        return !found ? Found::missing : found == saved_ ? Found::ours : Found::anothers;
    } catch (const Fault& fault) {
        return fault.status() == Status::unsupported ? Found::anothers : Found::damaged;
    }
}

std::optional<std::string> StoreDirectory::find_loss(LogWriter& log) {
    const auto loss = [this](Bytes name, Bytes fate) {
        return fmt::format("{} has been {}", (directory_.path() / name).string(), fate);
    };
    constexpr Bytes kGone = "deleted or renamed";
    const FileStatus own = directory_.status_of(".");
    if (!own.is_same_file(identity_)) return "the program has closed the store's file descriptors";
    if (own.link_count == 0)
        return fmt::format("the directory {} has been deleted", directory_.path().string());
    if (const Found found = examine_manifest(); found != Found::ours)
        return loss(kManifestName, found == Found::missing ? kGone : "overwritten");

    const ListedFile* snapshot =
        manifest_.snapshots.empty() ? nullptr : &manifest_.snapshots.back();
    for (const auto* files : {&manifest_.snapshots, &manifest_.logs}) {
        for (const ListedFile& file : *files) {
            if (snapshot != nullptr && file.header.base_seq < snapshot->header.base_seq) continue;
            const std::string name = file_name(file.header);
            const FileStatus status = directory_.status_of(name);
            if (status.kind == PathKind::missing) return loss(name, kGone);
            if (status.size < file.length) return loss(name, "cut short");
            if (log.file() == nullptr || file.header != log.header()) continue;
            if (!status.is_same_file(log.file()->status())) return loss(name, "replaced");
            if (!log.is_intact()) return loss(name, "overwritten");
        }
    }
    return std::nullopt;
}

std::unique_ptr<File> StoreDirectory::open_to_update(const FileHeader& header) {
    const std::string name = file_name(header);
    if (std::unique_ptr<File> file = directory_.open(name, OpenMode::update)) return file;
    throw Error(ErrorCode::io,
                fmt::format("{} has just been deleted", (directory_.path() / name).string()));
}

std::optional<OpenLog> StoreDirectory::reopen_log() {
    OpenLog log = open_newest_log(manifest_.logs.back().length);
    if (log.file->status().link_count > 1 ||
        !format::is_of_latest_version(log.file->read_start(format::kFileHeaderSize))) {
        return std::nullopt;
    }
    return log;
}

OpenLog StoreDirectory::open_newest_log(std::uint64_t length) {
    const FileHeader& header = manifest_.logs.back().header;
    return {open_to_update(header), header, length};
}

OpenLog StoreDirectory::replace_log(const LogEnd& end) {
    const ListedFile old = manifest_.logs.back();
    const std::unique_ptr<File> file = open_to_update(old.header);
    // The space allocated ahead goes back. A torn tail stays, past the end that the manifest gives
    // the log, to be looked at. So does one more byte, if the log would pass for cleanly closed.
    const std::uint64_t size = std::max(end.length + end.torn_bytes, old.length + 1);
    if (const FileStatus status = file->status(); status.size > size && status.link_count == 1)
        file->truncate(size);

    UnsyncedTail tail(*file, old.header, end, directory_.path() / file_name(old.header));
    if (!tail.has_commits()) return start_log(end.last_seq, end.synced_length);
    try {
        const FileHeader header = next_header(FileKind::log, tail.base_seq());
        // A log with commits, under a number that the manifest has not given out, means damage.
        save();
        return add_log(header, end.synced_length,
                       [&](File& log) { return tail.copy_to(log, header); });
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full || !tail.proves_durable()) throw;
    }
    return start_log(end.last_seq, end.length);
}

void StoreDirectory::set_log_length(std::uint64_t length) { manifest_.logs.back().length = length; }

void StoreDirectory::set_keep_generations(std::uint64_t count) {
    manifest_.keep_generations = count;
}

void StoreDirectory::save() {
    if (manifest_ != saved_) replace_manifest(manifest_);
}

FileHeader StoreDirectory::next_header(FileKind kind, std::uint64_t base_seq) {
    FileHeader header = {kind, manifest_.store_id, 0, env_.random(), base_seq};
    // Pass over a name that someone else's file has taken.
    do {
        header.number = manifest_.next_number++;
    } while (directory_.kind_of(file_name(header)) != PathKind::missing);
    return header;
}

OpenLog StoreDirectory::start_log(std::uint64_t base_seq,
                                  std::optional<std::uint64_t> sealed_length) {
    return add_log(next_header(FileKind::log, base_seq), sealed_length,
                   [](File& /*log*/) { return format::kFileHeaderSize; });
}

OpenLog StoreDirectory::add_log(const FileHeader& header,
                                std::optional<std::uint64_t> sealed_length, LogFiller fill) {
    NewFile log(directory_, file_name(header));
    log.file().write(0, format::encode_header(header));
    OpenLog opened = {nullptr, header, fill(log.file())};
    log.file().sync();
    Manifest manifest = manifest_;
    if (sealed_length) manifest.logs.back().length = *sealed_length;
    manifest.logs.push_back({header, opened.length, env_.now_ms()});
    list_or_discard(header, [&] {
        log.publish();
        opened.file = open_to_update(header);
        replace_manifest(std::move(manifest));
    });
    return opened;
}

// If `list` fails, and the manifest is sure not to name the new file, that is deleted.
void StoreDirectory::list_or_discard(const FileHeader& header, FunctionRef<void()> list) {
    const Path name = file_name(header);
    try {
        list();
    } catch (const std::exception&) {
        if (!is_manifest_in_doubt_) discard_file(directory_, name);
        throw;
    }
}

FileHeader StoreDirectory::plan_snapshot(std::uint64_t seq) {
    return next_header(FileKind::snapshot, seq);
}

std::unique_ptr<PendingSnapshot> StoreDirectory::begin_snapshot(const FileHeader& header,
                                                                std::int64_t created_ms,
                                                                OrderedPool::Cores cores) {
    return std::make_unique<PendingSnapshot>(directory_, header, created_ms, cores);
}

StoreDirectory::Names StoreDirectory::publish(PendingSnapshot& snapshot, History history) {
    if (!manifest_.snapshots.empty() &&
        manifest_.snapshots.back().header.number > snapshot.number())
        return history == History::drop ? drop_history() : Names();
    Manifest manifest = manifest_;
    manifest.snapshots.push_back(snapshot.listed_);
    Names unlisted = retire_generations(manifest, history);
    list_or_discard(snapshot.listed_.header, [&] {
        snapshot.file_.publish();
        replace_manifest(std::move(manifest));
    });
    return unlisted;
}

StoreDirectory::Names StoreDirectory::drop_history() {
    Manifest manifest = manifest_;
    Names unlisted = retire_generations(manifest, History::drop);
    if (!unlisted.empty()) replace_manifest(std::move(manifest));
    return unlisted;
}

// A number that the manifest has passed is never given out again. But a snapshot with such a number
// may still be in the making, unless a later one has overtaken it.
StoreDirectory::Names StoreDirectory::find_leftovers() {
    Names leftovers;
    if (manifest_.snapshots.empty()) return leftovers;
    const std::uint64_t newest = manifest_.snapshots.back().header.number;
    const StoreFiles files(directory_);
    for (const StoreFiles::Unlisted& file : files.unlisted()) {
        if (file.header.number < saved_.value().next_number)
            leftovers.push_back(file_name(file.header));
    }
    for (const std::string& name : directory_.list()) {
        if (!is_temporary_name(name)) continue;
        const auto parsed =
            parse_data_file_name(Bytes(name).substr(0, name.size() - kTemporarySuffix.size()));
        if (parsed && parsed->number < newest) leftovers.push_back(name);
    }
    return leftovers;
}

void StoreDirectory::discard(const Names& files) {
    for (const std::string& name : files) discard_file(directory_, name);
}

void StoreDirectory::replace_manifest(Manifest manifest) {
    // Someone may have put another store's files here, as if this writer had stopped.
    if (examine_manifest() == Found::anothers) {
        throw Error(ErrorCode::io,
                    fmt::format("{} has been overwritten with another, so it is left alone",
                                (directory_.path() / kManifestName).string()));
    }
    ++save_count_;
    Manifest saved = manifest;
    NewFile file(directory_, kManifestName);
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
    saved_ = std::move(saved);
}

}  // namespace larder::persistence
