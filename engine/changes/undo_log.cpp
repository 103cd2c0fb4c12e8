#include "engine/changes/undo_log.h"

#include <limits>

#include "format/base/scratch.h"

namespace larder::engine {
namespace {

// Putting an element back must not expand a collection that held it before.
ValueContext without_limits(ValueContext context) {
    constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();
    const EncodingLimits old = context.limits;
    context.limits = {kNone,
                      kNone,
                      kNone,
                      kNone,
                      kNone,
                      old.list_max_ziplist_bytes,
                      old.list_max_ziplist_entries};
    return context;
}

}  // namespace

void UndoLog::push(const Change& change) {
    changes_.push_back(change);
    if (!change.value.member.empty()) bytes_.append(change.value.member);
    if (!change.value.old_value.empty()) bytes_.append(change.value.old_value);
}

void UndoLog::undo_to(std::size_t size, ChangeObserver* observer) {
    for (; changes_.size() > size; changes_.pop_back()) {
        Change& change = changes_.back();
        ValueChange& value = change.value;
        const std::size_t start = bytes_.size() - value.member.size() - value.old_value.size();
        value.member = Bytes(bytes_).substr(start, value.member.size());
        value.old_value = Bytes(bytes_).substr(start + value.member.size());
        if (change.kind == Change::Kind::value_moved && observer != nullptr)
            observer->before_change(change);
        undo(change);
        bytes_.resize(start);
    }
}

void UndoLog::undo(const Change& change) {
    switch (change.kind) {
        case Change::Kind::key_replaced: return undo_replacement(change);
        case Change::Kind::expiry_changed:
            return keyspace_.table(change.db).set_expiry(*change.entry, change.old_expiry);
        case Change::Kind::value_moved:
            Entry::swap_values(*change.entry, *change.partner);
            return keyspace_.table(change.db).note_fields(*change.entry);
        case Change::Kind::value_changed:
            change.entry->undo(change.value, without_limits(keyspace_.context()));
            return keyspace_.table(change.db).note_fields(*change.entry);
        case Change::Kind::tables_swapped: return keyspace_.swap_tables(change.db, change.other_db);
        case Change::Kind::library_changed:
            return keyspace_.set_library(change.value.member, change.value.old_value);
        case Change::Kind::table_flushed:
            keyspace_.exchange_table(change.db, {change.old_table, {&keyspace_.heap()}});
            return;
    }
}

void UndoLog::undo_replacement(const Change& change) {
    Keyspace::Table& table = keyspace_.table(change.db);
    EntryPtr old_entry(change.old_entry, {&keyspace_.heap()});
    const std::uint64_t hash = table.hash((old_entry ? change.old_entry : change.entry)->key());
    if (change.entry != nullptr) table.remove(change.entry, hash);
    if (old_entry) table.insert(std::move(old_entry), hash);
}

void UndoLog::clear(ChangeObserver* observer) {
    LazyFree& lazy_free = keyspace_.lazy_free();
    const auto dispose = [&](auto displaced) {
        if (displaced && observer != nullptr) observer->offer(displaced);
        if (displaced) lazy_free.add(std::move(displaced));
    };
    for (const Change& change : changes_) {
        dispose(EntryPtr(change.old_entry, {&keyspace_.heap()}));
        dispose(Heap::Ptr<Keyspace::Table>(change.old_table, {&keyspace_.heap()}));
    }
    if (!changes_.empty()) lazy_free.step_after_commit();
    clear_scratch(changes_);
    clear_scratch(bytes_);
}

}  // namespace larder::engine
