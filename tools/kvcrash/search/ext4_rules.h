// What ext4 promises beyond the disk model, when it is mounted with its defaults: data=ordered,
// delalloc, auto_da_alloc and barriers.
//
// 1. Changes of names and sizes go through one journal, so those that survive are a prefix.
// 2. A sync commits the journal up to the file's last change in it. New blocks are allocated only
//    when they are written back, so a sync that has any commits all of it, as a directory's does.
// 3. A file grows a block at a time, and only after that block is written. The journal records the
//    growth, so new blocks survive only if all that the journal held before them does.
// 4. A file's new blocks are written before it is renamed over another, and when it is closed after
//    being truncated to nothing.
//
// Overwrites are in no order, and a power cut may come between any two of their sectors.
#pragma once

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
    void find_journal_places();
    void find_commits();

    const Recording& recording_;
    // By step: the place in the journal that cannot survive without it, or kNever.
    std::vector<Step> places_;
    // By cut: the journal is safe before this place.
    std::vector<Step> committed_;
};

}  // namespace larder::crash
