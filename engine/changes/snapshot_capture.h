#pragma once

#include <list>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "engine/changes/collection_capture.h"
#include "engine/changes/write_barrier.h"
#include "format/keys/piece_writer.h"

namespace larder::engine {

// The keyspace as it was at one moment, as a key stream, while writers go on and without a fork.
//
// The invariant is that an entry whose mark differs from the keyspace's has not changed since that
// moment, and has not been saved. The capture starts by flipping the keyspace's mark, which makes
// that true of every entry. It stays true for three reasons:
//
// - Saving an entry gives it the new mark, so none is saved twice.
// - The write barrier shows the capture each change before it is made, and the capture saves the
//   entry first if it still has the old mark.
// - A new entry starts with the new mark, so it is never saved.
//
// A walk over the tables saves the entries that no writer touches. A large collection is not saved
// on the spot, so that a writer's wait does not grow with it. It is set aside as a
// CollectionCapture, and those are written to a second sink, one after another.
//
// Making and destroying it need the keyspace to themselves. Steps may run beside readers. All of
// these happen between commits. It must be stepped to its end before another is made.
class SnapshotCapture final : private ChangeObserver {
public:
    // A collection of more than `most_saved_whole` elements is large, unless it is compact.
    SnapshotCapture(Keyspace& keyspace, WriteBarrier& barrier, format::KeySink& small_keys,
                    format::KeySink& large_keys, std::size_t most_saved_whole);
    ~SnapshotCapture() override;
    SnapshotCapture(const SnapshotCapture&) = delete;
    SnapshotCapture& operator=(const SnapshotCapture&) = delete;

    // Saves about `budget` keys or elements. Returns whether there is more.
    bool step(std::size_t budget);

private:
    void before_change(const Change& change) override;
    void offer(EntryPtr& entry) override;
    void offer(Heap::Ptr<KeyTable>& table) override;

    std::size_t save(DbIndex db, Entry& entry);
    void save_before_change(DbIndex db_now, Entry* entry);
    void follow_move(Entry& a, Entry& b);
    void walk_table(std::size_t budget);

    Keyspace& keyspace_;
    WriteBarrier& barrier_;
    std::size_t most_saved_whole_;
    format::PieceWriter small_keys_;
    format::PieceWriter large_keys_;

    // The tables as they were at the start, which may since have been swapped or flushed.
    std::map<KeyTable*, DbIndex> db_of_;
    std::vector<KeyTable*> unwalked_;  // The last is being walked.
    std::uint64_t cursor_ = 0;
    std::vector<Entry*> batch_;

    // Gone from the keyspace, but still to be read.
    std::vector<EntryPtr> kept_entries_;
    std::vector<Heap::Ptr<KeyTable>> kept_tables_;

    Heap heap_;  // Not the keyspace's, since steps run beside readers.
    std::list<std::unique_ptr<CollectionCapture>> collections_;
    std::unordered_map<const Entry*, CollectionCapture*> collection_of_;
};

}  // namespace larder::engine
