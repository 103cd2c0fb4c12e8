#include "engine/changes/undo_log.h"

#include <limits>

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/long_string.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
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

void undo_in(List& list, const Change& change, const ValueContext& context) {
    if (change.kind == Change::Kind::element_added) {
        list.erase(change.index, 1, context.limits);
    } else {
        list.insert(change.index, change.member, context.limits);
    }
}

void undo_in(Set& set, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Change::Kind::expanded: set = Set(*context.heap, change.old_value); break;
        case Change::Kind::element_added: set.erase(set.find(change.member)); break;
        default: set.add(change.member, context);
    }
}

void undo_in(Hash& hash, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Change::Kind::expanded: hash = Hash(*context.heap, change.old_value); break;
        case Change::Kind::element_added: hash.erase(hash.find(change.member)); break;
        case Change::Kind::element_removed:
            hash.restore(change.index, change.member, change.old_value);
            break;
        default: hash.put(hash.find(change.member), change.old_value, context);
    }
}

void undo_in(SortedSet& set, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Change::Kind::expanded: set = SortedSet(*context.heap, change.old_value); break;
        case Change::Kind::element_added: set.erase(set.find(change.member)); break;
        default: set.put(set.find(change.member), change.old_score, context);
    }
}

}  // namespace

void UndoLog::push(const Change& change) {
    changes_.push_back(change);
    if (!change.member.empty()) bytes_.append(change.member);
    if (!change.old_value.empty()) bytes_.append(change.old_value);
}

void UndoLog::undo_to(std::size_t size, ChangeObserver* observer) {
    for (; changes_.size() > size; changes_.pop_back()) {
        Change& change = changes_.back();
        const std::size_t start = bytes_.size() - change.member.size() - change.old_value.size();
        change.member = Bytes(bytes_).substr(start, change.member.size());
        change.old_value = Bytes(bytes_).substr(start + change.member.size());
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
        case Change::Kind::value_moved: return Entry::swap_values(*change.entry, *change.partner);
        case Change::Kind::tables_swapped:
            return keyspace_.swap_tables(change.db, static_cast<DbIndex>(change.index));
        case Change::Kind::string_written:
            change.entry->as<LongString>().write(change.index, change.old_value);
            return change.entry->as<LongString>().resize(change.old_size);
        case Change::Kind::table_flushed:
            keyspace_.exchange_table(change.db, {change.old_table, {&keyspace_.heap()}});
            return;
        default: break;
    }
    const ValueContext context = without_limits(keyspace_.context());
    switch (Entry& entry = *change.entry; entry.type()) {
        case format::Type::list: return undo_in(entry.as<List>(), change, context);
        case format::Type::set: return undo_in(entry.as<Set>(), change, context);
        case format::Type::hash: return undo_in(entry.as<Hash>(), change, context);
        default: return undo_in(entry.as<SortedSet>(), change, context);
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
