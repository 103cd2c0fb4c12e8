#include "engine/disposal.h"

#include <tuple>

#include "engine/keyspace_stream.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {
namespace {

constexpr std::size_t kLargestSmall = 1024;

// Frees some of a collection, and takes that from the budget. Returns whether there is more.
bool dismantle(Entry& entry, std::size_t& budget) {
    switch (entry.type()) {
        case format::Type::list: return entry.as<List>().dismantle(budget);
        case format::Type::set: return entry.as<Set>().dismantle(budget);
        case format::Type::hash: return entry.as<Hash>().dismantle(budget);
        default: return entry.as<SortedSet>().dismantle(budget);
    }
}

template <typename Pointer>
void keep(std::vector<Pointer>& kept, Pointer pointer) noexcept {
    try {
        kept.push_back(std::move(pointer));
    } catch (const std::bad_alloc&) {
        // Then it is freed now.
    }
}

}  // namespace

Disposal::~Disposal() {
    for (EntryPtr& entry : entries_) std::ignore = entry.release();
    for (Heap::Ptr<KeyTable>& table : tables_) std::ignore = table.release();
}

void Disposal::add(EntryPtr entry) noexcept {
    if (!entry->holds_object()) return;
    const std::size_t count = element_count(*entry);
    if (count > kLargestSmall) return keep(entries_, std::move(entry));
    freed_at_once_ += count;
}

void Disposal::add(Heap::Ptr<KeyTable> table) noexcept {
    keep(tables_, std::move(table));
    step(kLargestSmall);
}

// NOLINTNEXTLINE(bugprone-exception-escape): a value that is not compact has its table.
void Disposal::step(std::size_t budget) noexcept {
    while (budget > 0 && !empty()) {
        if (!entries_.empty()) {
            if (!dismantle(*entries_.back(), budget)) entries_.pop_back();
            continue;
        }
        // A few keys at a time, since each may be hundreds of elements.
        std::size_t keys = 8;
        freed_at_once_ = keys;
        const bool has_more =
            tables_.back()->dismantle(keys, [this](EntryPtr entry) { add(std::move(entry)); });
        if (!has_more) tables_.pop_back();
        budget -= std::min(budget, freed_at_once_);
    }
}

}  // namespace larder::engine
