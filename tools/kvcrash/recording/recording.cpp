#include "tools/kvcrash/recording/recording.h"

#include <fmt/core.h>

#include <algorithm>
#include <climits>
#include <ctime>

#include "tools/common/output.h"

namespace larder::crash {
namespace {

constexpr Step kRunLength = 128;

template <typename Value>
Value newest_of(const persistence::Versions<Value>& versions, Value original) {
    return versions.all().empty() ? original : versions.newest().value;
}

const Sector* newest_sector(const Node& file, std::uint64_t offset) {
    const auto found = file.data.sectors().find(offset);
    return found == file.data.sectors().end() ? nullptr : &found->second.newest().value;
}

bool has_data_at(const Node& file, std::uint64_t offset) {
    if (const Sector* sector = newest_sector(file, offset)) return sector->bytes != nullptr;
    const auto data = std::ranges::upper_bound(file.original.data(), offset, {}, &Range::to);
    return data != file.original.data().end() && data->contains(offset);
}

}  // namespace

std::optional<NodeKind> kind_in(const FileStatus& status) {
    if (S_ISREG(status.st_mode)) return NodeKind::file;
    if (S_ISDIR(status.st_mode)) return NodeKind::directory;
    if (S_ISLNK(status.st_mode)) return NodeKind::symbolic_link;
    return std::nullopt;
}

NodeId Recording::add_node(Node node) {
    nodes_.push_back(std::move(node));
    return static_cast<NodeId>(nodes_.size() - 1);
}

void Recording::add_original_name(NodeId directory, const std::string& name, NodeId node) {
    changing(directory).original_names[name] = node;
    give_name(directory, name, node);
}

void Recording::give_name(NodeId directory, const std::string& name, NodeId id) {
    Node& named = changing(id);
    named.parent = directory;
    named.name = name;
    ++named.times_named;
}

void Recording::check_room_for(std::uint64_t size) const {
    if (byte_count_ + size <= kMostBytes && end() < kMostOperations) return;
    throw std::runtime_error(
        fmt::format("the program did more than can be recorded, which is {} in {} operations",
                    tools::human_size(kMostBytes), kMostOperations));
}

void Recording::add(Operation operation) {
    check_room_for(0);
    if (operation.path.empty() && operation.node != NodeId::none)
        operation.path = path_of(operation.node);
    if (operation.changes_data()) unsynced_nodes_.insert(operation.node);
    unsynced_nodes_.insert(operation.directories.begin(), operation.directories.end());
    operations_.push_back(std::move(operation));
}

void Recording::change_sectors(Node& file, Range range, Bytes bytes) {
    check_room_for(range.to - range.from);
    file.original.keep_mapped();
    file.data.write(end(), range.from, range.to, [&](std::uint64_t start) {
        const std::uint64_t from = std::max(start, range.from);
        const std::uint64_t size = std::min(start + kSectorSize, range.to) - from;
        std::array<char, kSectorSize> sector{};
        if (size < kSectorSize) {
            const Sector* before = newest_sector(file, start);
            if (before == nullptr) file.original.read(start, sector);
            if (before != nullptr && before->bytes != nullptr)
                std::copy_n(before->bytes, kSectorSize, sector.data());
            std::fill_n(&sector[from - start], size, '\0');
        }
        if (!bytes.empty()) bytes.copy(&sector[from - start], size, from - range.from);
        byte_count_ += kSectorSize;
        const bool is_cleared = bytes.empty() && size == kSectorSize;
        return Sector{is_cleared ? nullptr : sectors_.emplace_back(sector).data(),
                      hash_change_of(file.original, start, {sector.data(), kSectorSize})};
    });
}

void Recording::write(Origin origin, NodeId file, std::uint64_t offset, Bytes bytes) {
    if (bytes.empty()) return;
    Node& changed = changing(file);
    Operation write = {.action = Action::write, .origin = origin, .node = file};
    write.range = {offset, offset + bytes.size()};
    write.old_size = size_of(file);
    write.new_size = std::max(write.old_size, write.range.to);
    for (std::uint64_t page = round_down(offset, kPageSize); page < write.range.to;
         page += kPageSize) {
        write.fills_a_hole |=
            !has_data_at(changed, page) &&
            !has_data_at(changed, round_down(std::max(page, offset), kSectorSize));
        // Linux extends a file a page at a time.
        const std::uint64_t size = std::min(page + kPageSize, write.range.to);
        if (size > write.old_size) changed.data.resize(end(), size);
    }
    change_sectors(changed, write.range, bytes);
    add(std::move(write));
}

// Holes read as zeros already.
void Recording::clear_sectors(Node& file, Range range) {
    std::vector<Range> used = file.original.data();
    const auto& sectors = file.data.sectors();
    for (auto next = sectors.lower_bound(round_down(range.from, kSectorSize));
         next != sectors.end() && next->first < range.to; ++next)
        used.push_back({next->first, next->first + kSectorSize});
    for (Range& part : used)
        part = {std::max(part.from, range.from),
                std::min(round_up(part.to, kSectorSize), range.to)};
    for (const Range& part : merged(std::move(used))) change_sectors(file, part, {});
}

void Recording::clear(Origin origin, NodeId file, Range range) {
    const std::uint64_t size = size_of(file);
    range.to = std::min(range.to, size);
    if (range.from >= range.to) return;
    clear_sectors(changing(file), range);
    add({.action = Action::write,
         .origin = origin,
         .node = file,
         .range = range,
         .old_size = size,
         .new_size = size});
}

void Recording::resize(Origin origin, NodeId file, std::uint64_t size) {
    const std::uint64_t old_size = size_of(file);
    if (size == old_size) return;
    Node& changed = changing(file);
    // What is cut off reads as zeros if the file grows again.
    if (size < old_size) clear_sectors(changed, {size, round_up(old_size, kSectorSize)});
    changed.data.resize(end(), size);
    add({.action = Action::resize,
         .origin = origin,
         .node = file,
         .old_size = old_size,
         .new_size = size});
}

void Recording::set_mode(Origin origin, NodeId node, mode_t mode) {
    Node& changed = changing(node);
    if (mode == newest_of(changed.modes, changed.mode)) return;
    changed.modes.add(end(), mode);
    add({.action = Action::set_mode, .origin = origin, .node = node});
}

void Recording::change_names(Operation operation, std::span<const NameChange> changes) {
    for (const auto& [directory, name, node] : changes) {
        const NodeId before = find(directory, name);
        if (before == node) continue;
        changing(directory).names.add(end(), name, node);
        if (std::ranges::count(operation.directories, directory) == 0)
            operation.directories.push_back(directory);
        if (node == NodeId::none) continue;
        give_name(directory, name, node);
        operation.replaces_a_file = operation.action == Action::rename && before != NodeId::none;
    }
    if (operation.directories.size() == 2)
        unsynced_moves_.push_back(
            {end(), changes[0].directory, changes[0].name, changes[1].directory});
    if (operation.changes_names()) add(std::move(operation));
}

void Recording::sync_names(NodeId directory, persistence::SyncSpan span) {
    if (node(directory).kind != NodeKind::directory) return;
    std::set<Bytes> moved_away;
    for (const auto& [step, source, name, destination] : unsynced_moves_) {
        if (destination == directory && step < span.begun)
            changing(source).names.sync({step + 1, span.ended}, name);
        // Unless the name has been used again.
        if (source == directory && node(source).names.parts().at(name).newest().written == step)
            moved_away.insert(name);
    }
    changing(directory).names.sync_if(
        span, [&](const std::string& name) { return !moved_away.contains(name); });
    std::erase_if(unsynced_moves_, [&](const Move& move) {
        return move.destination == directory && move.step < span.begun;
    });
}

void Recording::sync(Operation operation) {
    const persistence::SyncSpan span = {operation.begun, end()};
    const auto sync_node = [&](NodeId id) {
        changing(id).data.sync(span, operation.range.from, operation.range.to);
        sync_names(id, span);
    };
    if (operation.node != NodeId::none) {
        sync_node(operation.node);
    } else {
        std::ranges::for_each(unsynced_nodes_, sync_node);
        if (span.begun == span.ended) unsynced_nodes_.clear();
    }
    add(std::move(operation));
}

void Recording::print(Origin origin, std::uint64_t size) {
    if (size == 0) return;
    const auto before = newest_of<std::uint64_t>(output_sizes_, 0);
    output_sizes_.add(end(), before + size);
    byte_count_ += size;
    add({.action = Action::output, .origin = origin, .range = {before, before + size}});
}

void Recording::finish(std::string output) {
    output_ = std::move(output);
    // Some may have come by a way that was not seen, such as a descriptor passed to another
    // program.
    const auto seen = newest_of<std::uint64_t>(output_sizes_, 0);
    if (output_.size() > seen) print({.call = "write"}, output_.size() - seen);
    note_when_synced();
    find_varying_names();
    std::timespec_get(&end_time_, TIME_UTC);
}

void Recording::note_when_synced() {
    const auto note = [this](const auto& versions) {
        for (const auto& version : versions.all()) {
            Step& synced = operations_[version.written].synced;
            synced = std::max(synced, version.synced);
        }
    };
    for (const Node& node : nodes_) {
        for (const auto& [offset, versions] : node.data.sectors()) note(versions);
        for (const auto& [name, versions] : node.names.parts()) note(versions);
        note(node.data.sizes());
    }
    last_syncs_.resize(end() / kRunLength + 1);
    for (Step step = 0; step < end(); ++step)
        last_syncs_[step / kRunLength] =
            std::max(last_syncs_[step / kRunLength], operations_[step].synced);
}

void Recording::find_varying_names() {
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
        if (nodes_[id].kind == NodeKind::directory) find_varying_names(static_cast<NodeId>(id));
    }
}

// Returns whether states can differ at or below the node.
bool Recording::find_varying_names(NodeId id) {
    Node& own = changing(id);
    for (const auto& [name, versions] : own.names.parts()) own.varying_names.insert(name);
    for (const auto& [name, inner] : own.original_names) {
        if (own.varying_names.contains(name)) continue;
        if (node(inner).times_named > 1 || find_varying_names(inner))
            own.varying_names.insert(name);
    }
    return !own.varying_names.empty() || !own.data.sectors().empty() ||
           !own.data.sizes().all().empty() || !own.modes.all().empty();
}

std::vector<Step> Recording::in_doubt_at(Step cut) const {
    std::vector<Step> steps;
    for (Step first = 0; first < cut; first += kRunLength) {
        if (last_syncs_[first / kRunLength] < cut) continue;
        for (Step step = first; step < std::min(first + kRunLength, cut); ++step) {
            if (operations_[step].synced >= cut) steps.push_back(step);
        }
    }
    return steps;
}

Bytes Recording::output_at(Step cut) const {
    const auto printed = output_sizes_.unsynced_at(cut);
    return Bytes(output_).substr(0, printed.empty() ? 0 : printed.back().value);
}

std::optional<Path> Recording::part_inside(const Path& path) const {
    Path start;
    std::error_code ignored;
    for (const Path& part : path) {
        if (path.is_absolute() && std::filesystem::equivalent(start /= part, directory_, ignored))
            return path.lexically_relative(start);
    }
    return std::nullopt;
}

std::uint64_t Recording::size_of(NodeId file) const {
    return newest_of(node(file).data.sizes(), node(file).original.size());
}

FileContents Recording::contents_of(NodeId file, std::uint64_t size) const {
    FileContents contents = {&node(file).original, size};
    for (const auto& [offset, versions] : node(file).data.sectors()) {
        if (offset < contents.size) contents.changes.push_back({offset, versions.newest().value});
    }
    return contents;
}

NodeId Recording::find(NodeId directory, const std::string& name) const {
    const Node& own = node(directory);
    if (const auto changed = own.names.parts().find(name); changed != own.names.parts().end())
        return changed->second.newest().value;
    return own.find_original(name);
}

std::string Recording::path_of(NodeId id) const {
    return id == NodeId::root ? "." : path_of(node(id).parent, node(id).name);
}

std::string Recording::path_of(NodeId directory, const std::string& name) const {
    std::string path = name;
    // Directories that have left the tree and come back could name each other as parents.
    for (; directory != NodeId::root && directory != NodeId::none && path.size() < PATH_MAX;
         directory = node(directory).parent) {
        path.insert(0, node(directory).name + '/');
    }
    return path;
}

}  // namespace larder::crash
