#pragma once

#include <cstdint>
#include <initializer_list>

#include "engine/editors/array_editor.h"
#include "engine/editors/hash_editor.h"
#include "engine/editors/list_editor.h"
#include "engine/editors/set_editor.h"
#include "engine/editors/sorted_set_editor.h"
#include "engine/editors/stream_editor.h"
#include "engine/execution/errors.h"
#include "engine/execution/execution.h"

namespace larder::engine {

// All that a handler sees of the world. To fail, it throws Error before it starts its reply; any
// changes that it has made are then taken back.
class Call {
public:
    Call(Execution& execution, Session& session, const Command& command, Words words,
         ReplySink& reply)
        : execution_(execution),
          session_(session),
          command_(command),
          words_(words),
          reply_(reply) {}

    // Word 0 is the command's name.
    std::size_t size() const { return words_.size(); }
    Bytes operator[](std::size_t index) const { return words_[index]; }
    Words from(std::size_t index) const { return words_.subspan(index); }
    Bytes key() const { return words_[1]; }
    Bytes name() const { return command_.name; }
    const Command& command() const { return command_; }

    ReplySink& reply() const { return reply_; }
    Session& session() const { return session_; }
    Execution& execution() const { return execution_; }
    const Keyspace& keyspace() const { return execution_.engine().keyspace(); }
    std::int64_t now_ms() const { return execution_.now_ms(); }
    bool is_replay() const { return execution_.is_replay(); }
    Random make_random() const { return execution_.engine().make_random(); }

    KeyRef look_up(Bytes key) const { return execution_.look_up(session_.db, key); }

    // Throws WRONGTYPE unless the key is missing or of that type.
    KeyRef look_up(Bytes key, format::Type type) const {
        const KeyRef found = look_up(key);
        if (found.entry() != nullptr && found.entry()->type() != type) throw wrong_type();
        return found;
    }

    // Null if the key is missing.
    template <typename T>
    const T* find(Bytes key) const {
        const Entry* entry = look_up(key, T::kType).entry();
        return entry == nullptr ? nullptr : &entry->as<T>();
    }

    LiveHash find_hash(Bytes key) const {
        return execution_.live_fields_of(look_up(key, Hash::kType).entry());
    }

    // Nothing if the key is missing.
    std::optional<Bytes> find_string(Bytes key) const {
        const Entry* entry = look_up(key, format::Type::string).entry();
        return entry == nullptr ? std::nullopt : std::optional(entry->string());
    }

    StoreControl& store() const {
        if (StoreControl* control = execution_.host().control()) return *control;
        throw bad_argument("there is no store");
    }

    // Throws if there is none.
    Interpreter& interpreter() const {
        if (Interpreter* interpreter = store().interpreter()) return *interpreter;
        throw scripts_are_off();
    }

    // The rest is for commands flagged kWrite.

    WriteBarrier& barrier() const { return execution_.engine().barrier(); }
    Heap& heap() const { return *barrier().context().heap; }

    SetEditor edit_set(Bytes key, EventName event) const {
        return {barrier(), look_up(key, Set::kType), event};
    }
    // Only every `step`th of `fields` may be edited. Those that have expired are deleted first.
    HashEditor edit_hash(Bytes name, EventName event, Words fields, std::size_t step = 1) const {
        const KeyRef key = look_up(name, Hash::kType);
        if (key.entry() != nullptr && key.entry()->as<Hash>().has_expiries())
            execution_.reclaim_fields(key, fields, step);
        return {barrier(), key, event};
    }
    SortedSetEditor edit_sorted_set(Bytes key, EventName event) const {
        return {barrier(), look_up(key, SortedSet::kType), event};
    }
    ListEditor edit_list(Bytes key, EventName event) const {
        return {barrier(), look_up(key, List::kType), event};
    }

    ArrayEditor edit_array(Bytes key, EventName event) const {
        return {barrier(), look_up(key, Array::kType), event};
    }
    StreamEditor edit_stream(Bytes key) const { return {barrier(), look_up(key, Stream::kType)}; }

    // Makes `result` the key's value, whatever it held. An empty result deletes the key.
    // Replies with its size.
    template <typename T>
    void store_result(Bytes name, T result, EventName event) const {
        const std::size_t size = result.size();
        if (size > 0) execution_.check_room_for(0);
        KeyRef key = look_up(name);
        if (size > 0) {
            barrier().put(key, Entry::make(heap(), name, std::move(result)), event);
        } else if (key.entry() != nullptr) {
            barrier().remove(key, "del");
        }
        reply_.count(size);
    }

    // As WriteBarrier::write_string, within the limits.
    void write_string(KeyRef& key, std::size_t offset, Bytes bytes) const {
        if (offset > kMaxValueSize - bytes.size()) throw value_too_large();
        const std::size_t size = key.entry() == nullptr ? 0 : key.entry()->string().size();
        if (offset > size) execution_.check_room_for(offset - size);
        barrier().write_string(key, offset, bytes);
    }

    // Logs this in place of the command as it was given. Call it after the last lookup.
    void log_as(Bytes name, Words arguments) {
        has_logged_ = true;
        if (execution_.is_replay()) return;
        execution_.engine().effects().add(session_.db, name, arguments, growth_of(name));
    }
    void log_as(Bytes name, std::initializer_list<Bytes> arguments) {
        log_as(name, Words(arguments));
    }
    void log_as_given() {
        if (!command_.has(kLogged)) throw std::logic_error("a command did not log its changes");
        log_as(command_.name, from(1));
    }
    bool has_logged() const { return has_logged_; }

private:
    Effects::Growth growth_of(Bytes logged_name) const {
        if (command_.has(kDeletes) || logged_name == "DEL") return Effects::Growth::shrinks;
        return command_.has(kFlushes) ? Effects::Growth::flushes : Effects::Growth::grows;
    }

    Execution& execution_;
    Session& session_;
    const Command& command_;
    Words words_;
    ReplySink& reply_;
    bool has_logged_ = false;
};

}  // namespace larder::engine
