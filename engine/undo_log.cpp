#include "engine/undo_log.h"

#include <limits>

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
#include "format/scratch.h"

namespace larder::engine {
namespace {

using Kind = Change::Kind;

// Putting an element back must not expand a collection that held it before.
ValueContext without_limits(ValueContext context) {
    constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();
    context.limits = {kNone, kNone, kNone, kNone, kNone, context.limits.list_max_ziplist_bytes};
    return context;
}

void undo_in(List& list, const Change& change, const ValueContext& context) {
    const std::size_t link_bytes = context.limits.list_max_ziplist_bytes;
    if (change.kind == Kind::element_added) {
        list.erase(change.index, 1, link_bytes);
    } else {
        list.insert(change.index, change.member, link_bytes);
    }
}

void undo_in(Set& set, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Kind::expanded: set = Set(*context.heap, change.old_value); break;
        case Kind::element_added: set.erase(set.find(change.member)); break;
        default: set.add(change.member, context);
    }
}

void undo_in(Hash& hash, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Kind::expanded: hash = Hash(*context.heap, change.old_value); break;
        case Kind::element_added: hash.erase(hash.find(change.member)); break;
        case Kind::element_removed:
            hash.restore(change.index, change.member, change.old_value);
            break;
        default: hash.put(hash.find(change.member), change.old_value, context);
    }
}

void undo_in(SortedSet& set, const Change& change, const ValueContext& context) {
    switch (change.kind) {
        case Kind::expanded: set = SortedSet(*context.heap, change.old_value); break;
        case Kind::element_added: set.erase(set.find(change.member)); break;
        default: set.put(set.find(change.member), change.old_score, context);
    }
}

}  // namespace

void UndoLog::push(const Change& change) {
    changes_.push_back(change);
    if (!change.member.empty()) bytes_.append(change.member);
    if (!change.old_value.empty()) bytes_.append(change.old_value);
}

void UndoLog::undo_to(std::size_t size) {
    for (; changes_.size() > size; changes_.pop_back()) {
        Change& change = changes_.back();
        const std::size_t start = bytes_.size() - change.member.size() - change.old_value.size();
        change.member = Bytes(bytes_).substr(start, change.member.size());
        change.old_value = Bytes(bytes_).substr(start + change.member.size());
        undo(change);
        bytes_.resize(start);
    }
}

void UndoLog::undo(const Change& change) {
    switch (change.kind) {
        case Kind::key_replaced: return undo_replacement(change);
        case Kind::expiry_changed: return change.entry->set_expiry(change.old_expiry);
        case Kind::table_flushed:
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

void UndoLog::clear() {
    Heap& heap = keyspace_.heap();
    for (const Change& change : changes_) {
        if (change.old_entry != nullptr) Entry::destroy(heap, change.old_entry);
        if (change.old_table != nullptr) Heap::Deleter<Keyspace::Table>{&heap}(change.old_table);
    }
    clear_scratch(changes_);
    clear_scratch(bytes_);
}

}  // namespace larder::engine
