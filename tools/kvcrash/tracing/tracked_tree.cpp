#include "tools/kvcrash/tracing/tracked_tree.h"

#include <fmt/core.h>
#include <unistd.h>

namespace larder::crash {

namespace fs = std::filesystem;

TrackedTree::TrackedTree(Recording& recording, Path originals)
    : recording_(recording), originals_(std::move(originals)) {
    fs::create_directory(originals_);
    device_ = status_of(open_file(recording.directory(), O_RDONLY | O_DIRECTORY)).st_dev;
    import(recording.directory(), ".");
    recording.find_varying_names();
}

NodeId TrackedTree::find(const FileStatus& status) const {
    const auto found = nodes_.find(FileId(status));
    const bool is_tracked =
        found != nodes_.end() && recording_.node(found->second).kind == kind_in(status);
    return is_tracked ? found->second : NodeId::none;
}

void TrackedTree::forget(const FileStatus& status) {
    nodes_.erase(FileId(status));
    if (is_on_same_device(status)) outside_.note_sync(status.st_ino);
}

NodeId TrackedTree::add(const Path& path, const FileStatus& status, std::string name,
                        Original original) {
    const std::optional<NodeKind> kind = kind_in(status);
    if (!kind) return NodeId::none;
    Node node = {*kind, permissions_in(status), status.st_mtim, std::move(original)};
    node.name = std::move(name);
    if (kind == NodeKind::symbolic_link) node.link_target = fs::read_symlink(path);
    return nodes_[FileId(status)] = recording_.add_node(std::move(node));
}

NodeId TrackedTree::add_empty(const Path& path, const FileStatus& status, std::string name) {
    return add(path, status, std::move(name), {});
}

NodeId TrackedTree::import(const Path& path, const std::string& name) {
    const std::optional<FileStatus> status = link_status(path);
    if (!status) throw errno_error("examine", path);
    if (const NodeId known = find(*status); known != NodeId::none) return known;
    if (kind_in(*status) == NodeKind::file) {
        const std::uint64_t synced_size = outside_.synced_size_of(*status);
        const NodeId file = add(
            path, *status, name,
            Original(path, originals_ / std::to_string(recording_.nodes().size()), synced_size));
        if (synced_size < size_in(*status))
            record_differences(recording_, {.call = "write"}, file, open_file(path, O_RDONLY));
        return file;
    }
    const NodeId node = add_empty(path, *status, name);
    if (kind_in(*status) != NodeKind::directory) return node;
    // The root of a file system has one.
    if (::access(path.c_str(), R_OK | X_OK) != 0) return *unreadable_.insert(node).first;
    for (const Path& inner : fs::directory_iterator(path)) {
        const NodeId found = import(inner, Path(name) / inner.filename());
        if (found != NodeId::none) recording_.add_original_name(node, inner.filename(), found);
    }
    return node;
}

void TrackedTree::verify() {
    const Path& root = recording_.directory();
    const std::optional<FileStatus> status = link_status(root);
    if (!status || find(*status) != NodeId::root) {
        throw std::runtime_error(
            fmt::format("{} was itself moved or deleted; give its parent as --dir", root.string()));
    }
    if (const std::optional<std::string> difference = find_difference(root, NodeId::root)) {
        throw std::runtime_error(fmt::format(
            "the recording is incomplete: {}. It may have been changed by a process that the "
            "program did not start, such as a server that was already running.",
            *difference));
    }
}

std::optional<std::string> TrackedTree::find_difference_in_file(const Path& path, NodeId id,
                                                                const FileStatus& status) {
    recording_.note_final_time(id, status.st_mtim);
    const std::uint64_t size = recording_.size_of(id);
    if (size_in(status) != size)
        return fmt::format("{} has {} bytes, not {}", path.string(), status.st_size, size);
    std::optional<std::string> found;
    // The program may have made it unreadable.
    if (::access(path.c_str(), R_OK) != 0) return found;
    recording_.contents_of(id, size).compare(
        open_file(path, O_RDONLY), nullptr,
        [&](std::uint64_t offset, Bytes /*real*/, Bytes /*expected*/) {
            if (!found)
                found = fmt::format("{} differs in the sector at offset {}", path.string(), offset);
        });
    return found;
}

std::optional<std::string> TrackedTree::find_difference(const Path& path, NodeId id) {
    const auto difference = [&](Bytes how) { return fmt::format("{} {}", path.string(), how); };
    const std::optional<FileStatus> status = link_status(path);
    if (!status && errno != ENOENT) throw errno_error("examine", path);
    const std::optional<NodeKind> kind = status ? kind_in(*status) : std::nullopt;
    if (id == NodeId::none) return kind ? std::optional(difference("has appeared")) : std::nullopt;
    if (!kind) return difference("has gone");
    const Node& node = recording_.node(id);
    if (kind != node.kind ||
        (kind == NodeKind::symbolic_link && fs::read_symlink(path) != node.link_target))
        return difference("has been replaced");

    if (kind == NodeKind::file) return find_difference_in_file(path, id, *status);
    std::optional<std::string> found;
    if (kind != NodeKind::directory || ::access(path.c_str(), R_OK | X_OK) != 0) return found;
    std::set<std::string> names;
    for (const Path& inner : fs::directory_iterator(path)) names.insert(inner.filename());
    for (const auto& [name, inner] : node.original_names) names.insert(name);
    for (const auto& [name, versions] : node.names.parts()) names.insert(name);
    for (auto name = names.begin(); name != names.end() && !found; ++name)
        found = find_difference(path / *name, recording_.find(id, *name));
    return found;
}

void record_differences(Recording& recording, Origin origin, NodeId node, const UniqueFd& file) {
    const std::uint64_t size = size_in(status_of(file));
    if (size < recording.size_of(node)) recording.resize(origin, node, size);
    recording.contents_of(node, size)
        .compare(file, nullptr, [&](std::uint64_t offset, Bytes real, Bytes /*recorded*/) {
            recording.write(origin, node, offset, real);
        });
    recording.resize(origin, node, size);
}

}  // namespace larder::crash
