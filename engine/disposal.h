#pragma once

#include <vector>

#include "engine/key_table.h"

namespace larder::engine {

// Frees large values and flushed tables a little at a time, so that no write waits for one.
class Disposal {
public:
    Disposal() = default;
    // What is left goes with the heap.
    ~Disposal();
    Disposal(const Disposal&) = delete;
    Disposal& operator=(const Disposal&) = delete;

    // Whatever is small is freed at once.
    void add(EntryPtr entry) noexcept;
    void add(Heap::Ptr<KeyTable> table) noexcept;

    bool empty() const { return entries_.empty() && tables_.empty(); }
    // Frees about that many keys or elements.
    void step(std::size_t budget) noexcept;
    void finish() noexcept { step(~std::size_t{0}); }

private:
    std::vector<EntryPtr> entries_;
    std::vector<Heap::Ptr<KeyTable>> tables_;
    std::size_t freed_at_once_ = 0;
};

}  // namespace larder::engine
