#pragma once

#include <array>
#include <cstdint>

#include "engine/keyspace/key_table.h"
#include "engine/keyspace/lazy_free.h"
#include "engine/memory/heap.h"
#include "engine/types/value_context.h"
#include "format/base/limits.h"

namespace larder::engine {

// All the data: sixteen tables of keys, and the memory under them. Once it has been loaded, only
// the write barrier changes it.
class Keyspace {
public:
    using Table = KeyTable;

    Keyspace(const EncodingLimits& limits, std::uint64_t hash_seed)
        : context_{&heap_, hash_seed, limits} {
        for (Table*& table : tables_) table = make_table().release();
    }

    Heap& heap() { return heap_; }
    LazyFree& lazy_free() { return lazy_free_; }
    // With what is still to be disposed of.
    std::size_t memory_used() const { return heap_.used(); }
    const ValueContext& context() const { return context_; }
    void set_limits(const EncodingLimits& limits) { context_.limits = limits; }

    Table& table(DbIndex db) { return *tables_[db]; }
    const Table& table(DbIndex db) const { return *tables_[db]; }

    Heap::Ptr<Table> make_table() { return heap_.make<Table>(heap_, context_.hash_seed); }

    Heap::Ptr<Table> exchange_table(DbIndex db, Heap::Ptr<Table> replacement) {
        return {std::exchange(tables_[db], replacement.release()), {&heap_}};
    }

    void swap_tables(DbIndex a, DbIndex b) { std::swap(tables_[a], tables_[b]); }

    // What Entry::mark() is for every entry, except those that a snapshot has yet to save.
    bool mark() const { return mark_; }
    void flip_mark() { mark_ = !mark_; }

    format::KeyCounts key_counts() const {
        format::KeyCounts counts{};
        for (std::size_t db = 0; db < kDatabaseCount; ++db) counts[db] = tables_[db]->size();
        return counts;
    }

private:
    Heap heap_;
    LazyFree lazy_free_{heap_};
    ValueContext context_;
    bool mark_ = false;
    // Never destroyed: they live wholly in the heap, which frees millions of keys in a few calls.
    std::array<Table*, kDatabaseCount> tables_{};
};

}  // namespace larder::engine
