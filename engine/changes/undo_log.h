#pragma once

#include <string>
#include <vector>

#include "engine/changes/change.h"
#include "engine/keyspace/keyspace.h"

namespace larder::engine {

// The changes that may still have to be taken back. It owns the entries and tables that they
// displaced, so undoing a change costs no more than making it did.
class UndoLog {
public:
    explicit UndoLog(Keyspace& keyspace) : keyspace_(keyspace) {}

    std::size_t size() const { return changes_.size(); }
    // Apart from the entries and tables, which are in the keyspace's heap.
    std::size_t bytes_held() const { return bytes_.size() + changes_.size() * sizeof(Change); }

    // Copies the change's bytes.
    void push(const Change& change);

    // Takes back the newest changes until `size` are left. An observer may be null.
    void undo_to(std::size_t size, ChangeObserver* observer);

    // Makes every change final, and frees what they displaced.
    void clear(ChangeObserver* observer);

private:
    void undo(const Change& change);
    void undo_replacement(const Change& change);

    Keyspace& keyspace_;
    // Of each change's two views only the sizes are good. The bytes are stacked in `bytes_`.
    std::vector<Change> changes_;
    std::string bytes_;
};

}  // namespace larder::engine
