// The write barrier's operations on elements. An editor treats a missing key as an empty
// collection: it creates the key with the first element, and deletes it with the last.
#pragma once

#include <utility>

#include "engine/changes/write_barrier.h"

namespace larder::engine {

template <typename T>
class Editor {
public:
    // The key is missing or holds a T. `event` is raised once, with the first change.
    Editor(WriteBarrier& barrier, KeyRef key, EventName event)
        : barrier_(barrier), key_(key), event_(event) {}

    // Null while the key is missing.
    const T* get() const {
        return key_.entry() == nullptr ? nullptr : &key_.entry()->template as<T>();
    }
    std::size_t size() const { return get() == nullptr ? 0 : get()->size(); }

    // Queues one more event.
    void raise(EventName event) const { barrier_.raise(key_, event); }

protected:
    const ValueContext& context() const { return barrier_.context(); }
    WriteBarrier& barrier() const { return barrier_; }
    const KeyRef& key() const { return key_; }

    // The caller must go on to add an element.
    const T& existing_or_new() {
        if (get() == nullptr) {
            Heap& heap = *context().heap;
            barrier_.replace(key_, Entry::make(heap, key_.name(), T(heap)));
            is_new_ = true;
        }
        return *get();
    }

    // Records a change to the collection, and only then gives access to make it.
    T& change(const ValueChange& change, Watchers watchers = Watchers::aborted) {
        // A key that this editor made has no old state to keep: undoing its creation is enough.
        if (!is_new_) barrier_.record_within(key_, change, watchers);
        raise_event();
        return WriteBarrier::mutable_entry(key_)->template as<T>();
    }

    void record_expansion(Bytes image) {
        change({.kind = ValueChange::Kind::expanded, .old_value = image});
    }

    void remove_if_empty() {
        if (size() == 0) remove_all();
    }

    void remove_all() {
        raise_event();
        barrier_.remove(key_, "del");
    }

private:
    void raise_event() {
        if (event_ != nullptr) barrier_.raise(key_, std::exchange(event_, nullptr));
    }

    WriteBarrier& barrier_;
    KeyRef key_;
    EventName event_;
    bool is_new_ = false;
};

}  // namespace larder::engine
