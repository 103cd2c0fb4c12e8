// What ext4 promises beyond the disk model, when it is mounted with its defaults: data=ordered,
// delalloc, auto_da_alloc and barriers.
//
// 1. Changes of names and sizes go through one journal, so those that survive are a prefix.
// 2. New blocks are allocated only when they are written back, and only then does the journal hear
//    of them. So a file grows a block at a time, and its new blocks survive only if all that the
//    journal held before their write does.
// 3. But an append to a block that the file already has enters the journal at once. Its data is as
//    free as an overwrite's, so it can leave zeros.
// 4. A sync commits the journal up to the file's last change in it. So one that has new blocks to
//    write commits all of it, as a directory's does.
// 5. A file's new blocks are written before it is renamed over another, and when it is first closed
//    after being truncated to nothing.
//
// Overwrites are in no order, and a power cut may come between any two of their sectors.
#pragma once

#include <set>
#include <vector>

#include "tools/kvcrash/recording/state.h"

namespace larder::crash {

class Ext4Rules {
public:
    explicit Ext4Rules(const Recording& recording);

    // The nearest crash that ext4 allows. It keeps what must survive, and loses what must follow
    // the other losses.
    Crash nearest_to(const Crash& crash) const;

private:
    struct Facts {
        bool is_journalled = false;
        bool has_new_blocks = false;
        // For a write: the file's size with what rule 3 covers.
        std::uint64_t journalled_size = 0;
        // The place in the journal that cannot survive without its new blocks.
        Step written_back = kNever;
    };

    // What a crash has lost so far.
    struct Damage {
        std::vector<Loss> losses;
        Step journal_end = kNever;
        std::set<NodeId> stopped_growing;
        // Their later writes went to blocks that they turn out not to have.
        std::set<NodeId> not_resized;
    };

    void find_facts();
    void find_commits();
    void harm_write(Step step, std::span<const Loss> wanted, Step committed, Damage& damage) const;

    const Recording& recording_;
    std::vector<Facts> facts_;  // By step.
    // By cut: the journal is safe before this place.
    std::vector<Step> committed_;
};

}  // namespace larder::crash
