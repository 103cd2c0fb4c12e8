#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "engine/keyspace/key_table.h"
#include "engine/keyspace/lazy_free.h"
#include "engine/memory/heap.h"
#include "engine/types/value_context.h"
#include "format/base/limits.h"
#include "format/keys/libraries.h"

namespace larder::engine {

// All the data: a table of keys for each database, the memory under them, and the libraries of
// functions. Once it has been loaded, only the write barrier changes it.
class Keyspace {
public:
    using Table = KeyTable;

    Keyspace(const EncodingLimits& limits, std::uint64_t hash_seed);

    Heap& heap() { return heap_; }
    LazyFree& lazy_free() { return lazy_free_; }
    // With what is still to be disposed of.
    std::size_t memory_used() const { return heap_.used(); }
    const ValueContext& context() const { return context_; }
    void set_limits(const EncodingLimits& limits) { context_.limits = limits; }

    // In rising order. Any other database is empty, and the first of these two gives it a table.
    std::vector<DbIndex> databases() const;
    Table& table(DbIndex db) { return *slot_of(db); }
    const Table& table(DbIndex db) const {
        return db < kUsualDatabaseCount ? *usual_tables_[db] : further_table(db);
    }

    Heap::Ptr<Table> make_table() { return heap_.make<Table>(heap_, context_.hash_seed); }

    Heap::Ptr<Table> exchange_table(DbIndex db, Heap::Ptr<Table> replacement) {
        Table*& slot = slot_of(db);
        return {std::exchange(slot, replacement.release()), {&heap_}};
    }

    void swap_tables(DbIndex a, DbIndex b) { std::swap(slot_of(a), slot_of(b)); }

    // What Entry::mark() is for every entry, except those that a snapshot has yet to save.
    bool mark() const { return mark_; }
    void flip_mark() { mark_ = !mark_; }

    format::KeyCounts key_counts() const;

    const format::Libraries& libraries() const { return libraries_; }
    // It goes up whenever they change.
    std::uint64_t libraries_version() const { return libraries_version_; }
    // With no code, it deletes the library.
    void set_library(Bytes name, Bytes code);
    void set_libraries(format::Libraries libraries);

private:
    Table*& slot_of(DbIndex db) {
        return db < kUsualDatabaseCount ? usual_tables_[db] : further_slot(db);
    }
    Table*& further_slot(DbIndex db);
    const Table& further_table(DbIndex db) const;

    Heap heap_;
    LazyFree lazy_free_{heap_};
    ValueContext context_;
    bool mark_ = false;
    format::Libraries libraries_;
    std::uint64_t libraries_version_ = 0;
    // Never destroyed: they live wholly in the heap, which frees millions of keys in a few calls.
    std::array<Table*, kUsualDatabaseCount> usual_tables_{};
    std::map<DbIndex, Table*> further_tables_;
    Table* empty_table_ = make_table().release();
};

}  // namespace larder::engine
