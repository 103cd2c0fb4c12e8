#pragma once

#include <array>
#include <cstdint>

#include "engine/entry.h"
#include "engine/heap.h"
#include "engine/types/value_context.h"
#include "format/limits.h"

namespace larder::engine {

// All the data: sixteen tables of keys, and the memory under them. Once it has been loaded, only
// the write barrier changes it.
class Keyspace {
public:
    using Table = Dict<Entry>;

    Keyspace(const EncodingLimits& limits, std::uint64_t hash_seed)
        : context_{&heap_, hash_seed, limits} {
        for (Table*& table : tables_) table = make_table().release();
    }

    Heap& heap() { return heap_; }
    std::size_t memory_used() const { return heap_.used(); }
    const ValueContext& context() const { return context_; }

    Table& table(DbIndex db) { return *tables_[db]; }
    const Table& table(DbIndex db) const { return *tables_[db]; }

    Heap::Ptr<Table> make_table() { return heap_.make<Table>(heap_, context_.hash_seed); }

    Heap::Ptr<Table> exchange_table(DbIndex db, Heap::Ptr<Table> replacement) {
        return {std::exchange(tables_[db], replacement.release()), {&heap_}};
    }

    format::KeyCounts key_counts() const {
        format::KeyCounts counts{};
        for (std::size_t db = 0; db < kDatabaseCount; ++db) counts[db] = tables_[db]->size();
        return counts;
    }

private:
    Heap heap_;
    ValueContext context_;
    // Never destroyed: they live wholly in the heap, which frees millions of keys in a few calls.
    std::array<Table*, kDatabaseCount> tables_{};
};

}  // namespace larder::engine
