// All that a program did under a directory: the operations in order, and each value that each
// sector, size and name has had. Once it is finished, any number of threads may read it.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "tools/kvcrash/recording/file_contents.h"
#include "tools/kvcrash/recording/operation.h"

namespace larder::crash {

enum class NodeKind : std::uint8_t { file, directory, symbolic_link };

// Nothing for a socket, a pipe or a device, which hold no data.
std::optional<NodeKind> kind_in(const FileStatus& status);

struct Node {
    NodeKind kind;
    // As it was when it was first seen.
    mode_t mode;
    timespec modified;
    Original original{};
    std::map<std::string, NodeId> original_names{};
    std::string link_target{};

    timespec finally_modified{};
    persistence::FileVersions<Sector> data{kSectorSize};
    persistence::NameVersions<NodeId> names{};
    persistence::Versions<mode_t> modes{};

    // The name that it was last given.
    NodeId parent = NodeId::none;
    std::string name{};
    std::size_t times_named = 0;
    // Of a directory: the names at or below which states can differ. The others are as they were.
    std::set<std::string> varying_names{};

    // What a name in this directory stood for at the start.
    NodeId find_original(const std::string& inner_name) const {
        const auto found = original_names.find(inner_name);
        return found == original_names.end() ? NodeId::none : found->second;
    }
};

// One name in a directory, and what it now stands for.
struct NameChange {
    NodeId directory;
    std::string name;
    NodeId node;
};

class Recording {
public:
    // Each counts a write as whole sectors.
    static constexpr std::uint64_t kMostBytes = std::uint64_t{4} << 30;
    static constexpr std::size_t kMostOperations = 4'000'000;

    // `directory` is the canonical path of the root.
    explicit Recording(Path directory) : directory_(std::move(directory)) {}

    // Nodes that count as on disk. The first is the root.
    NodeId add_node(Node node);
    void add_original_name(NodeId directory, const std::string& name, NodeId node);

    // Each of these adds an operation, unless it would change nothing. Past the limits, they throw.
    void write(Origin origin, NodeId file, std::uint64_t offset, Bytes bytes);
    void clear(Origin origin, NodeId file, Range range);
    void resize(Origin origin, NodeId file, std::uint64_t size);
    void set_mode(Origin origin, NodeId node, mode_t mode);
    void change_names(Operation operation, std::span<const NameChange> changes);
    // The operation says what was synced, and when that began.
    void sync(Operation operation);
    void print(Origin origin, std::uint64_t size);

    void note_close_after(Step truncation) { operations_[truncation].closed = end(); }
    void note_final_time(NodeId file, timespec modified) {
        changing(file).finally_modified = modified;
    }
    const Stack* intern(Stack stack) { return &*stacks_.insert(std::move(stack)).first; }
    void check_room_for(std::uint64_t size) const;
    // States can be built after either of these. The first is for before any operation.
    void find_varying_names();
    void finish(std::string output);

    const Path& directory() const { return directory_; }
    const Node& node(NodeId id) const { return nodes_[static_cast<std::size_t>(id)]; }
    const std::deque<Node>& nodes() const { return nodes_; }
    const Operation& operator[](Step step) const { return operations_[step]; }
    // The cut after the last operation.
    Step end() const { return operations_.size(); }
    // The changes that no sync had made safe by then.
    std::vector<Step> in_doubt_at(Step cut) const;
    // What had been printed by then.
    Bytes output_at(Step cut) const;
    timespec end_time() const { return end_time_; }

    // If an absolute path leads into the real directory, the rest of it from there.
    std::optional<Path> part_inside(const Path& path) const;

    // These are of the newest versions.
    std::uint64_t size_of(NodeId file) const;
    // As if the file had that size.
    FileContents contents_of(NodeId file, std::uint64_t size) const;
    NodeId find(NodeId directory, const std::string& name) const;
    std::string path_of(NodeId id) const;
    std::string path_of(NodeId directory, const std::string& name) const;

private:
    // A rename between directories. It is kept or lost whole, so the sync of its destination also
    // covers the name that it took away, and the sync of its source does not.
    struct Move {
        Step step;
        NodeId source;
        std::string name;
        NodeId destination;
    };

    Node& changing(NodeId id) { return nodes_[static_cast<std::size_t>(id)]; }
    void add(Operation operation);
    void give_name(NodeId directory, const std::string& name, NodeId id);
    // Puts `bytes` in that range, or with no bytes, zeros.
    void change_sectors(Node& file, Range range, Bytes bytes);
    void clear_sectors(Node& file, Range range);
    void sync_names(NodeId directory, persistence::SyncSpan span);
    void note_when_synced();
    bool find_varying_names(NodeId id);

    Path directory_;
    std::deque<Node> nodes_;
    std::deque<Operation> operations_;
    std::deque<std::array<char, kSectorSize>> sectors_;
    std::set<Stack> stacks_;
    std::set<NodeId> unsynced_nodes_;
    std::vector<Move> unsynced_moves_;
    // For each run of operations, the last of their `synced`.
    std::vector<Step> last_syncs_;
    std::uint64_t byte_count_ = 0;
    persistence::Versions<std::uint64_t> output_sizes_;
    std::string output_;
    timespec end_time_{};
};

}  // namespace larder::crash
