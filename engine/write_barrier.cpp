#include "engine/write_barrier.h"

#include <tuple>

namespace larder::engine {

using Kind = Change::Kind;

void WriteBarrier::record(const Change& change) {
    if (observer_ != nullptr) observer_->before_change(change);
    undo_.push(change);
    ++change_count_;
}

void WriteBarrier::record(const KeyRef& key, const Change& change) {
    record(change);
    watches_.key_changed(key.db(), key.name());
}

void WriteBarrier::replace(KeyRef& key, EntryPtr entry) {
    Entry* old_entry = key.entry_;
    record(
        key,
        {.kind = Kind::key_replaced, .db = key.db(), .entry = entry.get(), .old_entry = old_entry});
    key.entry_ = entry.get();
    // The undo log has taken over the old entry.
    Keyspace::Table& table = keyspace_.table(key.db());
    if (old_entry == nullptr) {
        table.insert(std::move(entry), key.hash_);
    } else if (entry) {
        std::ignore = table.replace(old_entry, std::move(entry), key.hash_).release();
    } else {
        std::ignore = table.remove(old_entry, key.hash_).release();
    }
}

void WriteBarrier::put(KeyRef& key, EntryPtr entry, EventName event) {
    replace(key, std::move(entry));
    raise(key, event);
}

void WriteBarrier::remove(KeyRef& key, EventName event) { put(key, nullptr, event); }

void WriteBarrier::set_expiry(KeyRef& key, Expiry expiry, EventName event) {
    Entry& entry = *key.entry_;
    if (entry.has_room_for_expiry()) {
        record(key, {.kind = Kind::expiry_changed,
                     .db = key.db(),
                     .entry = &entry,
                     .old_expiry = entry.expiry()});
        entry.set_expiry(expiry);
    } else {
        replace(key, Entry::make_string(keyspace_.heap(), key.name(), entry.string(), expiry));
    }
    raise(key, event);
}

void WriteBarrier::flush(DbIndex db) {
    Keyspace::Table& table = keyspace_.table(db);
    if (table.size() == 0) return;
    auto empty = keyspace_.make_table();
    record({.kind = Kind::table_flushed, .db = db, .old_table = &table});
    watches_.keys_changed(db, table);
    std::ignore = keyspace_.exchange_table(db, std::move(empty)).release();
}

void WriteBarrier::roll_back_to(const Savepoint& savepoint) {
    undo_.undo_to(savepoint.undo_size);
    events_.resize(savepoint.event_count);
    change_count_ = savepoint.change_count;
}

}  // namespace larder::engine
