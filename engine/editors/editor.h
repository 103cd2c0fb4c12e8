// The write barrier's operations on elements. An editor treats a missing key as an empty
// collection: it creates the key with the first element, and deletes it with the last.
#pragma once

#include <optional>

#include "engine/changes/write_barrier.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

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

protected:
    const ValueContext& context() const { return barrier_.context(); }

    // The caller must go on to add an element.
    const T& existing_or_new();
    // Records a change to the collection, and only then gives access to make it.
    T& change(Change change);
    void record_expansion(Bytes image);
    void remove_if_empty();
    void remove_all();

private:
    WriteBarrier& barrier_;
    KeyRef key_;
    EventName event_;
    bool is_new_ = false;
};

class SetEditor : public Editor<Set> {
public:
    using Editor::Editor;

    // Each returns whether it changed the set.
    bool add(Bytes member);
    bool remove(Bytes member);
};

class HashEditor : public Editor<Hash> {
public:
    using Editor::Editor;

    // Returns whether the field is new.
    bool put(Bytes field, Bytes value);
    bool remove(Bytes field);
};

class SortedSetEditor : public Editor<SortedSet> {
public:
    using Editor::Editor;

    SortedSet::Place find(Bytes member) const;
    // `place` is from find(), with no change since.
    void put(const SortedSet::Place& place, double score);
    bool remove(Bytes member);
    // Removes that many members from rank `first` on, showing each to `use` before it goes.
    void remove_run(std::size_t first, std::size_t count, Direction direction,
                    FunctionRef<void(ScoredMember)> use);
};

enum class End : std::uint8_t { left, right };

class ListEditor : public Editor<List> {
public:
    using Editor::Editor;

    void push(End end, Bytes item);
    // `item` must not point into the list.
    void insert(std::size_t index, Bytes item);
    void erase(std::size_t first, std::size_t count);
};

}  // namespace larder::engine
