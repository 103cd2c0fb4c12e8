// A real directory that is made to hold one state after another. It undoes what the last check did,
// and changes only what differs from the last state.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tools/kvcrash/recording/state.h"
#include "tools/kvcrash/search/change_watcher.h"

namespace larder::crash {

class Workspace {
public:
    // `root` must be absolute, and not exist.
    Workspace(const Recording& recording, Path root)
        : recording_(recording), root_(std::move(root)) {}

    void build(const State& state);

private:
    struct Placed {
        NodeId node;
        FileStatus status;
        std::optional<FileContents> contents;  // Nothing if a check may have changed them.
    };

    Path real(const std::string& path) const { return root_.native() + path; }

    void undo_change(const std::string& path, ChangeWatcher::Suspicion suspicion);
    void remove_strangers(const std::string& directory);
    void remove(const std::string& path);

    void place(const Entry& entry);
    void create_directory(const Entry& entry);
    void create_symbolic_link(const Entry& entry);
    void write_file(const Entry& entry, const Placed* present);

    const Recording& recording_;
    Path root_;
    ChangeWatcher watcher_;
    // All that is there, by Entry::path, but for the second names of files.
    std::map<std::string, Placed> placed_;
    std::vector<std::string> second_names_;
    std::map<std::string, NodeId> listed_;  // By the last state.
};

}  // namespace larder::crash
