#include "engine/changes/write_barrier.h"

#include <tuple>

#include "engine/types/long_string.h"

namespace larder::engine {

void WriteBarrier::record(const Change& change) {
    if (observer_ != nullptr) observer_->before_change(change);
    undo_.push(change);
    ++change_count_;
}

void WriteBarrier::record(const KeyRef& key, const Change& change, Watchers watchers) {
    record(change);
    stamps_.note_change(key.hash_);
    if (watchers == Watchers::aborted) watches_.key_changed(key.db(), key.name());
}

void WriteBarrier::replace(KeyRef& key, EntryPtr entry, Watchers watchers) {
    Entry* old_entry = key.entry_;
    record(key,
           {.kind = Change::Kind::key_replaced,
            .db = key.db(),
            .entry = entry.get(),
            .old_entry = old_entry},
           watchers);
    key.entry_ = entry.get();
    if (entry) entry->set_mark(keyspace_.mark());
    // Those who read a stream through a group must also hear that it has gone.
    if (collects_arrivals_ &&
        ((entry && entry->type() != format::Type::string) ||
         (old_entry != nullptr && old_entry->type() == format::Type::stream))) {
        announce(key);
    }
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

void WriteBarrier::expire(KeyRef& key) {
    const Expiry gone_at = key.entry_->gone_at();
    const bool is_by_fields = gone_at != key.entry_->expiry();
    replace(key, nullptr, Watchers::unaffected);
    watches_.key_went(key.db(), key.name(), gone_at);
    if (is_by_fields) raise(key, "hexpired");
    raise(key, is_by_fields ? "del" : "expired");
    ++reclaim_count_;
    if (!is_by_fields) ++expired_count_;
}

void WriteBarrier::set_expiry(KeyRef& key, Expiry expiry, EventName event) {
    Entry& entry = *key.entry_;
    if (entry.has_room_for_expiry()) {
        record(key, {.kind = Change::Kind::expiry_changed,
                     .db = key.db(),
                     .entry = &entry,
                     .old_expiry = entry.expiry()});
        keyspace_.table(key.db()).set_expiry(entry, expiry);
    } else {
        replace(key, Entry::make_string(keyspace_.heap(), key.name(), entry.string(), expiry));
    }
    raise(key, event);
}

void WriteBarrier::move(KeyRef& from, EventName from_event, KeyRef& to, EventName to_event) {
    replace(to, from.entry_->make_move_target(keyspace_.heap(), to.name()));
    if (from.entry_->holds_object()) {
        record({.kind = Change::Kind::value_moved,
                .db = from.db(),
                .entry = from.entry_,
                .partner = to.entry_});
        Entry::swap_values(*from.entry_, *to.entry_);
        note_fields(to);
    }
    remove(from, from_event);
    raise(to, to_event);
}

void WriteBarrier::write_string(KeyRef& key, std::size_t offset, Bytes bytes) {
    Heap& heap = keyspace_.heap();
    const Bytes old = key.entry_ == nullptr ? Bytes() : key.entry_->string();
    if (key.entry_ != nullptr && key.entry_->holds_object()) {
        record_within(key, {.kind = ValueChange::Kind::element_changed,
                            .index = offset,
                            .old_size = old.size(),
                            .old_value = old.substr(std::min(offset, old.size()), bytes.size())});
        return key.entry_->as<LongString>().write(offset, bytes);
    }
    const Expiry expiry = key.entry_ == nullptr ? Expiry() : key.entry_->expiry();
    LongString value(heap, old);
    value.write(offset, bytes);
    replace(key, value.size() > Entry::kLongestShortString
                     ? Entry::make(heap, key.name(), std::move(value), expiry)
                     : Entry::make_string(heap, key.name(), value.view(), expiry));
}

void WriteBarrier::swap(DbIndex a, DbIndex b, std::int64_t now_ms) {
    const Keyspace& seen = keyspace_;
    if (a == b || seen.table(a).size() + seen.table(b).size() == 0) return;
    record({.kind = Change::Kind::tables_swapped, .db = a, .other_db = b});
    stamps_.note_change_to_all();
    keyspace_.swap_tables(a, b);
    for (const DbIndex db : {a, b}) {
        watches_.keys_changed(db, seen.table(a), now_ms);
        watches_.keys_changed(db, seen.table(b), now_ms);
        if (collects_arrivals_) arrivals_.push_back({db, std::nullopt});
    }
}

void WriteBarrier::flush(DbIndex db, std::int64_t now_ms) {
    if (std::as_const(keyspace_).table(db).size() == 0) return;
    Keyspace::Table& table = keyspace_.table(db);
    auto empty = keyspace_.make_table();
    record({.kind = Change::Kind::table_flushed, .db = db, .old_table = &table});
    stamps_.note_change_to_all();
    watches_.keys_changed(db, table, now_ms);
    std::ignore = keyspace_.exchange_table(db, std::move(empty)).release();
    if (collects_arrivals_) arrivals_.push_back({db, std::nullopt});
}

void WriteBarrier::set_library(const std::string& name, Bytes code) {
    const auto old = keyspace_.libraries().find(name);
    record({.kind = Change::Kind::library_changed,
            .value = {.member = name,
                      .old_value = old == keyspace_.libraries().end() ? Bytes() : old->second}});
    keyspace_.set_library(name, code);
}

void WriteBarrier::flush_libraries() {
    while (!keyspace_.libraries().empty()) set_library(keyspace_.libraries().begin()->first, "");
}

void WriteBarrier::roll_back_to(const Savepoint& savepoint) {
    undo_.undo_to(savepoint.undo_size, observer_);
    events_.resize(savepoint.events_size);
    change_count_ = savepoint.change_count;
    reclaim_count_ = savepoint.reclaim_count;
    expired_count_ = savepoint.expired_count;
}

}  // namespace larder::engine
