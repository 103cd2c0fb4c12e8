#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "persistence/system/fork_guard.h"
#include "persistence/system/per_thread.h"

namespace larder::persistence {

// The locks that another thread holds on this one's behalf. Waiting for one would be waiting for
// itself. A loan may end on any thread, and in any order.
class BorrowedLocks {
public:
    // A lock's address, or for one in shared memory, an odd number.
    using Id = std::uintptr_t;
    using Token = std::shared_ptr<const void>;

    // The loan lasts as long as the token.
    static Token add(Id id) {
        auto& entries = PerThread<BorrowedLocks>::get().entries_;
        std::erase_if(entries, [](const auto& entry) { return entry.expired(); });
        auto entry = std::make_shared<const Entry>(Entry{id});
        entries.emplace_back(entry);
        return entry;
    }

    static bool may_have_any() { return PerThread<BorrowedLocks>::find() != nullptr; }

    static bool has(Id id) {
        const BorrowedLocks* const own = PerThread<BorrowedLocks>::find();
        return own != nullptr && std::ranges::any_of(own->entries_, [id](const auto& weak) {
                   const std::shared_ptr<const Entry> entry = weak.lock();
                   return entry && entry->id == id && !entry->fork_guard.is_inherited();
               });
    }

private:
    struct Entry {
        Id id;
        ForkGuard fork_guard{};
    };

    std::vector<std::weak_ptr<const Entry>> entries_;
};

}  // namespace larder::persistence
