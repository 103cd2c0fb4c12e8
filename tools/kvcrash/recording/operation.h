// One thing that a program did to its files or its output.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "persistence/system/simulation/disk_model.h"
#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

using persistence::kNever;
using persistence::Step;

// A file, a directory or a symbolic link, whatever its names.
enum class NodeId : std::uint32_t { root, none = std::numeric_limits<std::uint32_t>::max() };

inline constexpr Range kWholeFile = {0, std::numeric_limits<std::uint64_t>::max()};

// Lines of the program's own source, as "save.c:41", innermost first.
using Stack = std::vector<std::string>;

// The system call that an operation came from.
struct Origin {
    const char* call = "";
    const Stack* stack = nullptr;  // Null without symbols. Equal stacks have the same address.
};

// Stands for the call, where a write was a store to a shared mapping.
inline constexpr const char* kMappedStore = "store";

enum class Action : std::uint8_t {
    write,
    resize,
    create,
    link,
    rename,
    exchange,
    remove,
    set_mode,
    sync,
    output,
};

struct Operation {
    Action action;
    Origin origin{};
    // What it changed, named or synced. None for output, and for a sync of everything.
    NodeId node = NodeId::none;
    // For people: the node's path at that time, and the one that a link or a rename gave it.
    std::string path{};
    std::string new_path{};
    // The directories in which it changed a name.
    std::vector<NodeId> directories{};

    // The bytes that it wrote, synced or printed.
    Range range{};
    // The file's size before a write or a resize, and after.
    std::uint64_t old_size = 0;
    std::uint64_t new_size = 0;
    bool fills_a_hole = false;     // A write where the file had no data.
    bool replaces_a_file = false;  // A rename onto a name that was in use.
    bool is_data_only = false;     // A sync in the manner of fdatasync().

    // For a truncation to nothing: the first step after the file was next closed.
    Step closed = kNever;
    Step begun = 0;  // For a sync: the first step that it does not cover.
    // The step of the sync that made the last of it safe, or kNever. 0 if it cannot be lost.
    Step synced = 0;

    bool is_store() const { return Bytes(origin.call) == kMappedStore; }
    bool changes_data() const { return action == Action::write || action == Action::resize; }
    bool changes_names() const { return !directories.empty(); }
};

}  // namespace larder::crash
