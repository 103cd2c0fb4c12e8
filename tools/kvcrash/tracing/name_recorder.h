// Records the calls that change names. It looks at what a name stands for after the call, which
// covers every flag and special case alike.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "tools/kvcrash/tracing/tracked_tree.h"

namespace larder::crash {

// A name in a directory, found before a call that may move that directory's own path.
struct Place {
    std::shared_ptr<UniqueFd> directory;
    NodeId node;  // Of the directory. None if that is outside the tree.
    std::string name;

    bool is_inside() const { return node != NodeId::none; }
    Path path() const;
};

class NameRecorder {
public:
    NameRecorder(Recording& recording, TrackedTree& tree) : recording_(recording), tree_(tree) {}

    // Nothing if its directory is missing.
    std::optional<Place> find_place(Path path) const;

    // Each is for after a call that succeeded.
    void created(Origin origin, const Place& place);
    void created_nameless(const Path& directory, const FileStatus& file);
    void linked(Origin origin, const Place& place);
    void removed(Origin origin, const Place& place);
    void renamed(Origin origin, const Place& from, const Place& to, bool exchanges);

    // The first that came from outside the tree, if any did.
    const std::optional<std::string>& first_import() const { return first_import_; }

private:
    // The path that people know it by.
    std::string shown(const Place& place) const;
    // What is there now. `came_from` is the name to call it by, if it is new to the tree.
    NodeId occupant(const Place& place, const std::string& came_from);

    Recording& recording_;
    TrackedTree& tree_;
    std::optional<std::string> first_import_;
};

}  // namespace larder::crash
