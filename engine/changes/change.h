#pragma once

#include <cstdint>

#include "engine/keyspace/entry.h"
#include "engine/keyspace/keyspace.h"
#include "engine/types/value_change.h"

namespace larder::engine {

// One step of a write, with the state that it does away with.
struct Change {
    enum class Kind : std::uint8_t {
        key_replaced,     // `entry` takes the place of `old_entry`. Either may be null.
        expiry_changed,   // `entry` had `old_expiry`.
        value_changed,    // `entry`'s value changes in place, as `value` says.
        value_moved,      // `entry` and `partner`, of the same type, swap their values.
        tables_swapped,   // The database trades places with `other_db`.
        table_flushed,    // The database held `old_table`.
        library_changed,  // The library named `value.member` had `value.old_value` as its code.
    };

    Kind kind;
    DbIndex db = 0;
    DbIndex other_db = 0;
    Entry* entry = nullptr;
    Entry* old_entry = nullptr;
    Entry* partner = nullptr;
    Keyspace::Table* old_table = nullptr;
    Expiry old_expiry{};
    ValueChange value{};
};

// Sees each change just before it is made. A snapshot that runs beside writers learns here the old
// state of whatever it has not yet saved.
class ChangeObserver {
public:
    virtual ~ChangeObserver() = default;

    // A rollback is not announced, except that a value moving back is a move like any other.
    virtual void before_change(const Change& change) = 0;

    // What a commit has displaced is about to be freed. The observer may take it instead.
    virtual void offer(EntryPtr& /*entry*/) {}
    virtual void offer(Heap::Ptr<Keyspace::Table>& /*table*/) {}
};

}  // namespace larder::engine
