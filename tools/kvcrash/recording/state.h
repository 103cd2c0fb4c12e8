// A power cut, and the files that it leaves.
#pragma once

#include <string>
#include <vector>

#include "tools/kvcrash/recording/recording.h"

namespace larder::crash {

// An operation, or a part of one, that did not reach the disk. It has no effect on what a sync had
// made safe before the cut.
struct Loss {
    Step step;
    Range sectors = kWholeFile;
    // The sizes from this up, of those that it gave the file.
    std::uint64_t least_size = 0;

    static constexpr std::uint64_t kNoSize = kWholeFile.to;

    bool is_whole() const { return sectors == kWholeFile && least_size == 0; }
    auto operator<=>(const Loss&) const = default;
};

struct Crash {
    Step cut;
    // All else survives. They are before the cut, and in order. Those of one step have the same
    // least size, and sectors that do not touch.
    std::vector<Loss> losses{};

    // Of losses in any order.
    static Crash of(Step cut, std::vector<Loss> losses);

    // The same losses, had the power gone earlier.
    Crash at(Step earlier_cut) const;
    std::vector<Step> lost_steps() const;
    std::span<const Loss> losses_of(Step step) const;
};

struct Entry {
    std::string path;  // Empty for the root, and otherwise with a slash before each name.
    NodeId node;
    mode_t mode;
    FileContents contents;
    // If an earlier entry is the same file, its path. Then this one has no contents.
    std::string linked_to{};

    // A node that is the same in every state.
    static Entry unchanged(const Recording& recording, std::string path, NodeId node);
};

// It lists only what can vary, parents first. A directory implies the rest of what it holds.
struct State {
    std::vector<Entry> entries;
    Bytes output;
    // States that a check could not tell apart have the same one.
    std::uint64_t hash = 0;
};

State state_after(const Recording& recording, const Crash& crash);

}  // namespace larder::crash
