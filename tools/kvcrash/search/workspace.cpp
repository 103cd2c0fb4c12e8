#include "tools/kvcrash/search/workspace.h"

#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <array>

#include "tools/common/program.h"

namespace larder::crash {
namespace {

using Suspicion = ChangeWatcher::Suspicion;

bool is_same(timespec time, timespec other) {
    return time.tv_sec == other.tv_sec && time.tv_nsec == other.tv_nsec;
}

// Every write would change its time of modification, which was set to one in the past, and setting
// that back would change the other. But tmpfs does not notice a store to a mapping.
bool looks_unwritten(const Path& path, const FileStatus& now, const FileStatus& before) {
    struct statfs file_system {};
    return now.st_size == before.st_size && is_same(now.st_mtim, before.st_mtim) &&
           is_same(now.st_ctim, before.st_ctim) && ::statfs(path.c_str(), &file_system) == 0 &&
           file_system.f_type != TMPFS_MAGIC;
}

// Its real time, if it holds what it did at the start or at the end.
timespec time_of(const Recording& recording, const Entry& entry) {
    const Node& file = recording.node(entry.node);
    const std::uint64_t hash = entry.contents.hash();
    if (hash == FileContents::unchanged(file.original).hash()) return file.modified;
    const bool is_final = file.finally_modified.tv_sec != 0 &&
                          entry.contents.size == recording.size_of(entry.node) &&
                          hash == recording.contents_of(entry.node, entry.contents.size).hash();
    return is_final ? file.finally_modified : recording.end_time();
}

}  // namespace

void Workspace::build(const State& state) {
    for (const auto& [path, suspicion] : watcher_.take_suspects()) undo_change(path, suspicion);
    for (const std::string& path : std::exchange(second_names_, {})) {
        if (placed_.contains(path.substr(0, path.rfind('/')))) remove_tree(real(path));
    }

    std::map<std::string, NodeId> wanted;
    for (const Entry& entry : state.entries) {
        if (entry.linked_to.empty()) wanted.emplace(entry.path, entry.node);
    }
    for (const auto& [path, node] : listed_) {
        const auto found = wanted.find(path);
        if (found == wanted.end() || found->second != node) remove(path);
    }
    listed_ = std::move(wanted);
    for (const Entry& entry : state.entries) place(entry);
    watcher_.ignore_changes();
}

void Workspace::undo_change(const std::string& path, Suspicion suspicion) {
    const auto found = placed_.find(path);
    if (found == placed_.end()) return;
    Placed& placed = found->second;
    const NodeId node = placed.node;
    const NodeKind kind = recording_.node(node).kind;
    const std::optional<FileStatus> now = link_status(real(path));
    if (suspicion == Suspicion::replaced || !now || now->st_ino != placed.status.st_ino ||
        kind_in(*now) != kind || kind == NodeKind::symbolic_link ||
        (kind == NodeKind::file && now->st_nlink != 1)) {
        remove(path);
    } else {
        if (now->st_mode != placed.status.st_mode)
            ::chmod(real(path).c_str(), permissions_in(placed.status));
        if (kind == NodeKind::directory) remove_strangers(path);
        if (kind == NodeKind::file &&
            (suspicion == Suspicion::written || !looks_unwritten(real(path), *now, placed.status)))
            placed.contents.reset();
    }
    // The state puts back the ones that it lists.
    if (!listed_.contains(path)) place(Entry::unchanged(recording_, path, node));
}

void Workspace::remove_strangers(const std::string& directory) {
    for (const Path& inner : std::filesystem::directory_iterator(real(directory))) {
        if (!placed_.contains(directory + '/' + inner.filename().native())) remove_tree(inner);
    }
}

void Workspace::remove(const std::string& path) {
    if (placed_.erase(path) == 0) return;
    watcher_.forget(path);
    const std::string prefix = path + '/';
    for (auto inner = placed_.lower_bound(prefix);
         inner != placed_.end() && inner->first.starts_with(prefix); inner = placed_.erase(inner)) {
        watcher_.forget(inner->first);
    }
    remove_tree(real(path));
}

void Workspace::place(const Entry& entry) {
    tools::DeferredSignals::check();
    const Path path = real(entry.path);
    if (!entry.linked_to.empty()) {
        checked(::link(real(entry.linked_to).c_str(), path.c_str()), "create", path);
        second_names_.push_back(entry.path);
        return;
    }
    const auto found = placed_.find(entry.path);
    const Placed* present = found == placed_.end() ? nullptr : &found->second;
    const NodeKind kind = recording_.node(entry.node).kind;
    // A directory has to stay open to its owner, for the next state to be built.
    const mode_t mode = kind == NodeKind::directory ? entry.mode | S_IRWXU : entry.mode;
    const bool has_contents =
        present != nullptr && (kind != NodeKind::file || present->contents == entry.contents);
    if (has_contents &&
        (kind == NodeKind::symbolic_link || permissions_in(present->status) == mode))
        return;

    if (!has_contents && kind == NodeKind::file) write_file(entry, present);
    if (!has_contents && kind == NodeKind::directory) create_directory(entry);
    if (kind == NodeKind::symbolic_link) {
        create_symbolic_link(entry);
    } else {
        checked(::chmod(path.c_str(), mode), "set the mode of", path);
    }
    if (present == nullptr) watcher_.watch(entry.path, path);
    placed_[entry.path] = {entry.node, link_status(path).value(), entry.contents};
}

void Workspace::create_directory(const Entry& entry) {
    const Path path = real(entry.path);
    checked(::mkdir(path.c_str(), S_IRWXU), "create", path);
    const Node& directory = recording_.node(entry.node);
    for (const auto& [name, inner] : directory.original_names) {
        if (!directory.varying_names.contains(name))
            place(Entry::unchanged(recording_, (entry.path + '/').append(name), inner));
    }
}

void Workspace::create_symbolic_link(const Entry& entry) {
    // A link that led back to the real directory would let the check read or change that.
    Path target = recording_.node(entry.node).link_target;
    if (const std::optional<Path> rest = recording_.part_inside(target)) target = root_ / *rest;
    const Path path = real(entry.path);
    checked(::symlink(target.c_str(), path.c_str()), "create", path);
}

void Workspace::write_file(const Entry& entry, const Placed* present) {
    const Path path = real(entry.path);
    if (present != nullptr && (~present->status.st_mode & (S_IRUSR | S_IWUSR)) != 0)
        ::chmod(path.c_str(), S_IRUSR | S_IWUSR);
    const UniqueFd file =
        open_file(path, O_RDWR | O_NOFOLLOW | (present != nullptr ? 0 : O_CREAT | O_EXCL));
    const Node& node = recording_.node(entry.node);
    const FileContents original = FileContents::unchanged(node.original);
    const FileContents* known =
        present != nullptr && present->contents ? &*present->contents : nullptr;
    const auto set_size = [&](std::uint64_t size) {
        checked(::ftruncate(file.get(), static_cast<off_t>(size)), "set the size of", path);
    };
    // For a small file, a copy is quicker than a clone.
    constexpr std::uint64_t kLeastSizeToClone = 256 << 10;
    if (known == nullptr && std::min(original.size, entry.contents.size) >= kLeastSizeToClone) {
        set_size(original.size);
        if (clone_file(open_file(node.original.path(), O_RDONLY), file)) known = &original;
    }
    entry.contents.compare(file, known, [&](std::uint64_t offset, Bytes /*real*/, Bytes expected) {
        write_at(file, offset, expected, path);
    });
    if (size_in(status_of(file)) != entry.contents.size) set_size(entry.contents.size);
    const timespec time = time_of(recording_, entry);
    checked(::futimens(file.get(), std::array{time, time}.data()), "set the time of", path);
}

}  // namespace larder::crash
