#pragma once

#include <vector>

#include "engine/keyspace/key_table.h"

namespace larder::engine {

// Frees large values and flushed tables a little at a time, so that no write waits for one.
class LazyFree {
public:
    explicit LazyFree(const Heap& heap) : heap_(heap) {}
    // What is left goes with the heap.
    ~LazyFree();
    LazyFree(const LazyFree&) = delete;
    LazyFree& operator=(const LazyFree&) = delete;

    // What has only a few elements is freed at once.
    void add(EntryPtr entry) noexcept;
    void add(Heap::Ptr<KeyTable> table) noexcept;

    bool empty() const { return entries_.empty() && tables_.empty(); }
    // Frees about that many bytes.
    void step(std::size_t bytes) noexcept;
    void finish() noexcept;

    // Call after each commit. It frees as much as the commit has allocated, so that nothing piles
    // up. That takes about as long as the allocating did, but for huge blocks, which do not count.
    void step_after_commit() noexcept;

private:
    void free_a_little();

    const Heap& heap_;
    std::vector<EntryPtr> entries_;
    std::vector<Heap::Ptr<KeyTable>> tables_;
    std::size_t used_after_commit_ = 0;
    bool has_new_work_ = false;
};

}  // namespace larder::engine
