#include "engine/changes/snapshot_capture.h"

#include <algorithm>
#include <tuple>

namespace larder::engine {
namespace {

// The commit that displaced it is in the log by now, so this must not fail.
template <typename Pointer>
void keep(std::vector<Pointer>& kept, Pointer& pointer) noexcept {
    try {
        kept.push_back(std::move(pointer));
    } catch (const std::bad_alloc&) {
        std::ignore = pointer.release();  // It goes with the heap.
    }
}

}  // namespace

SnapshotCapture::SnapshotCapture(Keyspace& keyspace, WriteBarrier& barrier,
                                 format::KeySink& small_keys, format::KeySink& large_keys,
                                 std::size_t most_saved_whole)
    : keyspace_(keyspace),
      barrier_(barrier),
      most_saved_whole_(most_saved_whole),
      small_keys_(small_keys),
      large_keys_(large_keys) {
    for (const DbIndex db : keyspace_.databases()) {
        db_of_.emplace(&keyspace_.table(db), db);
        unwalked_.push_back(&keyspace_.table(db));
    }
    std::ranges::reverse(unwalked_);
    // A table twice the size is memory that a snapshot should not have to compete with.
    for (KeyTable* table : unwalked_) table->defer_growth(true);
    keyspace_.flip_mark();
    barrier_.set_observer(this);
}

SnapshotCapture::~SnapshotCapture() {
    barrier_.set_observer(nullptr);
    for (const auto& [table, db] : db_of_) table->defer_growth(false);
    collections_.clear();
    for (EntryPtr& entry : kept_entries_) keyspace_.lazy_free().add(std::move(entry));
    for (Heap::Ptr<KeyTable>& table : kept_tables_) keyspace_.lazy_free().add(std::move(table));
}

bool SnapshotCapture::step(std::size_t budget) {
    // Collections go first, since each change to one costs memory until it has been read.
    if (!collections_.empty()) {
        if (!collections_.front()->write_some(large_keys_, budget)) {
            collection_of_.erase(&collections_.front()->entry());
            collections_.pop_front();
        }
    } else if (!unwalked_.empty()) {
        walk_table(budget);
    }
    return !collections_.empty() || !unwalked_.empty();
}

void SnapshotCapture::walk_table(std::size_t budget) {
    constexpr std::size_t kEntriesFetchedAtOnce = 32;
    for (std::size_t done = 0; done < budget && !unwalked_.empty(); ++done) {
        batch_.clear();
        do {
            cursor_ = unwalked_.back()->scan(cursor_, [this](Entry& entry) {
                BucketTable::prefetch_node(&entry);
                batch_.push_back(&entry);
            });
        } while (cursor_ != 0 && batch_.size() < std::min(budget, kEntriesFetchedAtOnce));
        const DbIndex db = db_of_.at(unwalked_.back());
        for (Entry* entry : batch_) done += save(db, *entry);
        if (cursor_ == 0) unwalked_.pop_back();
    }
    small_keys_.flush();
}

// Returns a measure of the work that it took.
std::size_t SnapshotCapture::save(DbIndex db, Entry& entry) {
    if (entry.mark() == keyspace_.mark()) return 1;
    entry.set_mark(keyspace_.mark());
    const bool is_one_block = entry.is_one_block();
    constexpr std::size_t kWorthOfPackedElement = 32;
    const std::size_t work =
        is_one_block ? 1
                     : entry.element_count() *
                           (traits_of(entry.type()).is_packed ? kWorthOfPackedElement : 1);
    if (is_one_block || work <= most_saved_whole_) {
        entry.write_to(small_keys_, db);
        return work;
    }
    collections_.push_back(
        CollectionCapture::start(db, entry, heap_, keyspace_.context().hash_seed));
    collection_of_[&entry] = collections_.back().get();
    return 1;
}

void SnapshotCapture::save_before_change(DbIndex db_now, Entry* entry) {
    if (entry == nullptr || entry->mark() == keyspace_.mark()) return;
    save(db_of_.at(&keyspace_.table(db_now)), *entry);
    small_keys_.flush();
}

void SnapshotCapture::before_change(const Change& change) {
    if (change.kind == Change::Kind::key_replaced)
        return save_before_change(change.db, change.old_entry);
    save_before_change(change.db, change.entry);
    if (change.kind == Change::Kind::value_moved)
        return follow_move(*change.entry, *change.partner);
    if (change.kind != Change::Kind::value_changed) return;
    if (const auto found = collection_of_.find(change.entry); found != collection_of_.end())
        found->second->before_change(change.value);
}

// At most one of the two holds a value; the other is an empty target for it.
void SnapshotCapture::follow_move(Entry& a, Entry& b) {
    auto moved = collection_of_.extract(collection_of_.contains(&a) ? &a : &b);
    if (!moved) return;
    Entry& destination = moved.key() == &a ? b : a;
    moved.mapped()->value_moved_to(destination);
    moved.key() = &destination;
    collection_of_.insert(std::move(moved));
}

void SnapshotCapture::offer(EntryPtr& entry) {
    if (collection_of_.contains(entry.get())) keep(kept_entries_, entry);
}

void SnapshotCapture::offer(Heap::Ptr<KeyTable>& table) {
    // A collection that is still being read may have been moved into any table.
    if (!collections_.empty() || db_of_.contains(table.get())) {
        keep(kept_tables_, table);
    }
}

}  // namespace larder::engine
