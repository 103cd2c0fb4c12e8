#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string>
#include <vector>

#include "engine/keyspace/keyspace.h"
#include "engine/memory/relocation.h"

namespace larder::engine {

// Gives memory back to the system after deletions, in small steps.
//
// Deleting at random leaves every page partly used. Once about a tenth of the pages could be
// saved, a pass begins. It chooses sparse pages whose blocks would fit into the other pages of
// their size, so the heap does not grow. Then it walks all the data, and has each block in a chosen
// page moved, which leaves those pages free. Free pages that nobody takes go to the system.
//
// Blocks change their addresses, so a step needs the keyspace to itself, between two commits, and
// with no snapshot being captured.
class Compactor {
public:
    // With Scope::everything, a pass is always due.
    explicit Compactor(Keyspace& keyspace,
                       Relocation::Scope scope = Relocation::Scope::evacuating_pages)
        : keyspace_(keyspace), scope_(scope) {}

    bool has_work() const;
    // Looks at about `budget` blocks. If memory runs out, it gives up the pass.
    void step(std::size_t budget) noexcept;

private:
    enum class Phase : std::uint8_t { idle, choosing, walking, ending, releasing };

    // A value that was too large for the step in which the walk met it.
    struct Unfinished {
        std::string key;
        Relocation::Cursor cursor;
    };

    std::size_t pages_to_gain() const;
    bool is_pass_due() const;
    bool has_much_to_spare() const;
    void begin_pass();
    void choose_pages(std::size_t budget);
    void walk(std::size_t budget);
    void end_pass(std::size_t budget);
    void release_spare_memory(std::size_t budget);

    Keyspace& keyspace_;
    Relocation::Scope scope_;
    Phase phase_ = Phase::idle;
    // Of this pass.
    std::size_t chosen_pages_ = 0;
    std::size_t stuck_pages_ = 0;
    // What seemed to be left to gain after a pass that got nowhere, as some blocks cannot move.
    mutable std::atomic<std::size_t> futile_gain_ = 0;

    // While choosing: the free blocks of each size that nothing is bound for yet, the share of a
    // page that may be in use for it to be chosen, and the last segment seen.
    std::array<std::size_t, size_classes::kCount> room_{};
    std::array<double, size_classes::kCount> fullest_{};
    const void* last_segment_ = nullptr;

    // While walking.
    std::vector<DbIndex> unwalked_;  // The last is being walked.
    std::uint64_t cursor_ = 0;
    bool has_walked_table_ = false;
    std::vector<Unfinished> unfinished_;
};

}  // namespace larder::engine
