#include "engine/keyspace/lazy_free.h"

#include <tuple>

namespace larder::engine {
namespace {

constexpr std::size_t kFewElements = 64;
// Whatever is well under this is gone by the end of its own commit.
constexpr std::size_t kFreedAtOnce = 256 << 10;

template <typename Pointer>
void hold_for_later(std::vector<Pointer>& kept, Pointer pointer) noexcept {
    try {
        kept.push_back(std::move(pointer));
    } catch (const std::bad_alloc&) {
        // Then it is freed now.
    }
}

}  // namespace

LazyFree::~LazyFree() {
    for (EntryPtr& entry : entries_) std::ignore = entry.release();
    for (Heap::Ptr<KeyTable>& table : tables_) std::ignore = table.release();
}

void LazyFree::add(EntryPtr entry) noexcept {
    if (!entry->holds_object() || entry->element_count() <= kFewElements) return;
    hold_for_later(entries_, std::move(entry));
    has_new_work_ = true;
}

void LazyFree::add(Heap::Ptr<KeyTable> table) noexcept {
    hold_for_later(tables_, std::move(table));
    has_new_work_ = true;
}

void LazyFree::free_a_little() {
    std::size_t budget = 8;
    if (!entries_.empty()) {
        if (!entries_.back()->dismantle(budget)) entries_.pop_back();
    } else if (!tables_.back()->dismantle(budget,
                                          [this](EntryPtr entry) { add(std::move(entry)); })) {
        tables_.pop_back();
    }
}

// NOLINTNEXTLINE(bugprone-exception-escape): a value that is not compact has its table.
void LazyFree::step(std::size_t bytes) noexcept {
    constexpr std::size_t kLeastWorth = 64;  // Passing over empty chains is work too.
    // Blocks go in no order, so the last few of a huge value empty all of its pages at once.
    constexpr std::size_t kWorthOfEmptiedPage = 1024;
    while (bytes > 0 && !empty()) {
        const std::size_t before = heap_.used();
        const std::size_t pages_before = heap_.pages_in_use();
        free_a_little();
        const std::size_t worth =
            before - heap_.used() + (pages_before - heap_.pages_in_use()) * kWorthOfEmptiedPage;
        bytes -= std::min(bytes, std::max(kLeastWorth, worth));
    }
    has_new_work_ = false;
}

void LazyFree::finish() noexcept {
    step(~std::size_t{0});
    used_after_commit_ = heap_.used_by_small_blocks();
}

void LazyFree::step_after_commit() noexcept {
    const std::size_t used = heap_.used_by_small_blocks();
    if (!empty())
        step(used - std::min(used, used_after_commit_) + (has_new_work_ ? kFreedAtOnce : 1));
    used_after_commit_ = heap_.used_by_small_blocks();
}

}  // namespace larder::engine
