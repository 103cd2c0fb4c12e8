#pragma once

#include "engine/editors/editor.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {

class SortedSetEditor : public Editor<SortedSet> {
public:
    using Editor::Editor;

    SortedSet::Place find(Bytes member) const;
    // `place` is from find(), with no change since.
    void put(const SortedSet::Place& place, double score);
    bool remove(Bytes member);
    // Removes that many members from rank `first` on, showing each to `use` before it goes.
    void remove_run(std::size_t first, std::size_t count, Direction direction,
                    FunctionRef<void(ScoredMember)> use);
};

}  // namespace larder::engine
