#pragma once

#include <cstdint>
#include <string>
#include <tuple>
#include <vector>

#include "engine/changes/change.h"
#include "engine/changes/change_stamps.h"
#include "engine/changes/undo_log.h"
#include "engine/changes/watches.h"
#include "engine/keyspace/keyspace.h"
#include "format/files/log_record.h"

namespace larder::engine {

// The name of one of Redis's keyspace events, such as "sadd". Always a literal.
using EventName = const char*;

struct Arrival {
    DbIndex db;
    std::optional<std::string> key;  // Nothing if the whole database is new.

    bool operator<(const Arrival& other) const {
        return std::tie(db, key) < std::tie(other.db, other.key);
    }
};

// A key that has been looked up. It gives only read access; changes go through the barrier, which
// keeps this KeyRef, but no other for the same key, up to date.
class KeyRef {
public:
    KeyRef(const Keyspace& keyspace, DbIndex db, Bytes name)
        : name_(name),
          hash_(keyspace.table(db).hash(name)),
          entry_(keyspace.table(db).find(name, hash_)),
          db_(db) {}

    DbIndex db() const { return db_; }
    Bytes name() const { return name_; }
    // Null if the key does not exist.
    const Entry* entry() const { return entry_; }

    // For a reader that may not delete an expired key.
    void treat_as_missing() { entry_ = nullptr; }

private:
    friend class WriteBarrier;

    Bytes name_;
    std::uint64_t hash_;
    Entry* entry_;
    DbIndex db_;
};

// What a change does to the transactions that watch its key.
enum class Watchers : std::uint8_t { aborted, unaffected };

template <typename T>
class Editor;

// The one way to change the keyspace: whole keys through the methods here, elements through the
// editors. Each change is first shown to the observer, recorded for undo, counted and stamped; it
// breaks watches on its key and queues an event. So no command can forget any of those.
class WriteBarrier {
public:
    struct Savepoint {
        std::size_t undo_size;
        std::size_t events_size;
        std::uint64_t change_count;
        std::uint64_t reclaim_count;
        std::uint64_t expired_count;
    };

    explicit WriteBarrier(Keyspace& keyspace) : keyspace_(keyspace), undo_(keyspace) {}

    const ValueContext& context() const { return keyspace_.context(); }
    Watches& watches() { return watches_; }
    ChangeStamps& stamps() { return stamps_; }

    // Gives the key a new value, whatever it held.
    void put(KeyRef& key, EntryPtr entry, EventName event);
    // These three take a key that exists.
    void remove(KeyRef& key, EventName event);
    void expire(KeyRef& key);
    void set_expiry(KeyRef& key, Expiry expiry, EventName event);
    // Gives `to` the value and expiry of `from`, which exists, and removes that. Nothing is copied.
    void move(KeyRef& from, EventName from_event, KeyRef& to, EventName to_event);
    // Writes over part of a string, creating it and padding it with zeros if need be. The key must
    // be missing or a string, and `bytes` must not point into it.
    void write_string(KeyRef& key, std::size_t offset, Bytes bytes);
    // A key that has expired by `now_ms` breaks no watch by coming or going.
    void flush(DbIndex db, std::int64_t now_ms);
    void swap(DbIndex a, DbIndex b, std::int64_t now_ms);
    // With no code, it deletes the library.
    void set_library(const std::string& name, Bytes code);
    void flush_libraries();

    // Queues a message among the events, whether or not those are being collected.
    void publish(const format::LoggedEvent& message) { format::append_event(events_, message); }

    // Queues one more event for a change already made.
    void raise(const KeyRef& key, EventName event) {
        if (collects_events_) format::append_event(events_, {event, key.db(), key.name()});
    }

    // Has the commands that wait on the key look again.
    void announce(const KeyRef& key) {
        if (collects_arrivals_) arrivals_.push_back({key.db(), std::string(key.name())});
    }
    // Has the search for expired fields come back to the key, if it exists and has any.
    void note_fields(const KeyRef& key) {
        if (key.entry_ != nullptr) keyspace_.table(key.db()).note_fields(*key.entry_);
    }

    // Every change can be taken back until commit().
    Savepoint savepoint() const {
        return {undo_.size(), events_.size(), change_count_, reclaim_count_, expired_count_};
    }
    void roll_back_to(const Savepoint& savepoint);
    std::size_t undo_bytes() const { return undo_.bytes_held(); }
    void commit() { undo_.clear(observer_); }

    std::uint64_t change_count() const { return change_count_; }
    // How many of those only reclaimed what had expired, and how many keys have expired.
    std::uint64_t reclaim_count() const { return reclaim_count_; }
    void count_as_reclaiming(std::uint64_t changes) { reclaim_count_ += changes; }
    std::uint64_t expired_count() const { return expired_count_; }

    // Null for none.
    void set_observer(ChangeObserver* observer) { observer_ = observer; }
    bool has_observer() const { return observer_ != nullptr; }

    // Events are queued only once asked for. Take them when the last command has run, before
    // commit(), and drop them if the changes are then rolled back.
    void collect_events(bool collect) { collects_events_ = collect; }
    // For format::read_event().
    Bytes events() const { return events_; }
    std::string take_events() { return std::exchange(events_, {}); }

    // Likewise the keys that have come to hold a collection, or have been announced, for the
    // commands that wait on one. Take them after each commit's work; some may have gone again.
    void collect_arrivals(bool collect) { collects_arrivals_ = collect; }
    std::vector<Arrival> take_arrivals() { return std::exchange(arrivals_, {}); }

private:
    template <typename T>
    friend class Editor;

    static Entry* mutable_entry(const KeyRef& key) { return key.entry_; }

    void replace(KeyRef& key, EntryPtr entry, Watchers watchers = Watchers::aborted);
    // Call just before making the change.
    void record(const KeyRef& key, const Change& change, Watchers watchers = Watchers::aborted);
    void record(const Change& change);
    void record_within(const KeyRef& key, const ValueChange& change,
                       Watchers watchers = Watchers::aborted) {
        record(key,
               {.kind = Change::Kind::value_changed,
                .db = key.db(),
                .entry = key.entry_,
                .value = change},
               watchers);
    }

    Keyspace& keyspace_;
    UndoLog undo_;
    Watches watches_;
    ChangeObserver* observer_ = nullptr;
    std::string events_;
    std::vector<Arrival> arrivals_;
    bool collects_events_ = false;
    bool collects_arrivals_ = false;
    std::uint64_t change_count_ = 0;
    std::uint64_t reclaim_count_ = 0;
    std::uint64_t expired_count_ = 0;
    ChangeStamps stamps_;
};

}  // namespace larder::engine
