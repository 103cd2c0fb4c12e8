#include "tools/kvcrash/tracing/name_recorder.h"

#include <fmt/core.h>

namespace larder::crash {
namespace {

constexpr auto kNameless = "(nameless file)";

}  // namespace

Path Place::path() const { return fmt::format("/proc/self/fd/{}/{}", directory->get(), name); }

std::optional<Place> NameRecorder::find_place(Path path) const {
    if (!path.has_filename()) path = path.parent_path();
    auto directory = std::make_shared<UniqueFd>(
        ::open(path.parent_path().c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!directory->is_open()) return std::nullopt;
    const NodeId node = tree_.find(status_of(*directory));
    return Place{std::move(directory), node, path.filename()};
}

std::string NameRecorder::shown(const Place& place) const {
    if (place.is_inside()) return recording_.path_of(place.node, place.name);
    std::error_code ignored;
    return std::filesystem::read_symlink(place.path().parent_path(), ignored) / place.name;
}

NodeId NameRecorder::occupant(const Place& place, const std::string& came_from) {
    const std::optional<FileStatus> status = link_status(place.path());
    if (!status || !kind_in(*status)) return NodeId::none;
    if (!first_import_ && tree_.find(*status) == NodeId::none) first_import_ = shown(place);
    return tree_.import(place.path(), came_from);
}

void NameRecorder::created(Origin origin, const Place& place) {
    const std::optional<FileStatus> status = link_status(place.path());
    if (!status) return;
    tree_.forget(*status);
    if (!place.is_inside()) return;
    const NameChange change = {place.node, place.name,
                               tree_.add_empty(place.path(), *status, place.name)};
    recording_.change_names({Action::create, origin, change.node}, {&change, 1});
}

void NameRecorder::created_nameless(const Path& directory, const FileStatus& file) {
    tree_.forget(file);
    const std::optional<FileStatus> parent = status_of(directory);
    if (parent && tree_.find(*parent) != NodeId::none) tree_.add_empty({}, file, kNameless);
}

void NameRecorder::linked(Origin origin, const Place& place) {
    const NameChange change = {place.node, place.name, occupant(place, shown(place))};
    if (change.node == NodeId::none) return;
    recording_.change_names(
        {Action::link, origin, change.node, recording_.path_of(change.node), shown(place)},
        {&change, 1});
}

void NameRecorder::removed(Origin origin, const Place& place) {
    const NameChange change = {place.node, place.name, NodeId::none};
    recording_.change_names(
        {Action::remove, origin, recording_.find(place.node, place.name), shown(place)},
        {&change, 1});
}

void NameRecorder::renamed(Origin origin, const Place& from, const Place& to, bool exchanges) {
    Operation rename = {exchanges ? Action::exchange : Action::rename, origin, NodeId::none,
                        shown(from), shown(to)};
    std::vector<NameChange> changes;
    if (from.is_inside()) {
        rename.node = recording_.find(from.node, from.name);
        changes.push_back({from.node, from.name, occupant(from, rename.new_path)});
    }
    if (to.is_inside()) {
        rename.node = occupant(to, rename.path);
        changes.push_back({to.node, to.name, rename.node});
    }
    recording_.change_names(std::move(rename), changes);
}

}  // namespace larder::crash
