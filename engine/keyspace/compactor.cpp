#include "engine/keyspace/compactor.h"

#include <algorithm>

namespace larder::engine {
namespace {

// Less than this is not worth any work.
constexpr std::size_t kFewPages = 16;

std::size_t blocks_in_a_page(std::size_t size_class) {
    return Page::kSize / size_classes::block_size_of(size_class);
}

}  // namespace

bool Compactor::has_work() const {
    return phase_ != Phase::idle || has_much_to_spare() || is_pass_due();
}

void Compactor::step(std::size_t budget) noexcept {
    try {
        switch (phase_) {
            case Phase::idle:
                if (is_pass_due()) return begin_pass();
                if (has_much_to_spare()) phase_ = Phase::releasing;
                return;
            case Phase::choosing: return choose_pages(budget);
            case Phase::walking: return walk(budget);
            case Phase::ending: return end_pass(budget);
            case Phase::releasing: return release_spare_memory(budget);
        }
    } catch (const std::exception&) {
        phase_ = Phase::ending;
    }
}

std::size_t Compactor::pages_to_gain() const {
    std::size_t pages = 0;
    for (std::size_t size_class = 0; size_class < size_classes::kCount; ++size_class)
        pages += keyspace_.heap().bin(size_class).free_blocks / blocks_in_a_page(size_class);
    return pages;
}

bool Compactor::is_pass_due() const {
    if (scope_ == Relocation::Scope::everything) return true;
    // What is still to be freed cannot be moved.
    if (!keyspace_.lazy_free().empty()) return false;
    const std::size_t gain = pages_to_gain();
    futile_gain_ = std::min(futile_gain_.load(), gain);
    return gain - futile_gain_ >= kFewPages + keyspace_.heap().pages_in_use() / 10;
}

bool Compactor::has_much_to_spare() const {
    // A heap that has just grown has a whole segment to spare.
    const Heap& heap = keyspace_.heap();
    return heap.spare_bytes() > Arena::kHugePageSize + heap.used() / 32;
}

void Compactor::begin_pass() {
    for (std::size_t size_class = 0; size_class < size_classes::kCount; ++size_class) {
        const Heap::Bin& bin = keyspace_.heap().bin(size_class);
        room_[size_class] = bin.free_blocks;
        // Halfway from the average to full. Moving the blocks of a fuller page gains too little.
        const std::size_t blocks = bin.pages_with_room.size() * blocks_in_a_page(size_class);
        fullest_[size_class] =
            1 - static_cast<double>(bin.free_blocks) / static_cast<double>(2 * blocks + 1);
    }
    chosen_pages_ = stuck_pages_ = 0;
    last_segment_ = nullptr;
    unwalked_ = keyspace_.databases();
    cursor_ = 0;
    has_walked_table_ = false;
    unfinished_.clear();
    phase_ = Phase::choosing;
}

void Compactor::choose_pages(std::size_t budget) {
    Heap& heap = keyspace_.heap();
    for (std::size_t done = 0; done < budget; done += PagePool::kPagesPerSegment) {
        const std::span<Page> pages = heap.segment_after(last_segment_);
        if (pages.empty()) {
            phase_ = Phase::walking;
            return;
        }
        last_segment_ = pages.data();
        for (Page& page : pages) {
            std::size_t& room = room_[page.size_class];
            if (page.live == 0 || page.live == page.capacity || room < page.capacity ||
                page.live > fullest_[page.size_class] * page.capacity)
                continue;
            room -= page.capacity;  // Its own room is lost, and its blocks need some.
            heap.evacuate(&page);
            ++chosen_pages_;
        }
    }
}

void Compactor::walk(std::size_t budget) {
    Relocation relocation(keyspace_.heap(), budget, scope_);
    while (!relocation.is_spent() && !unwalked_.empty()) {
        KeyTable& table = keyspace_.table(unwalked_.back());
        if (!unfinished_.empty()) {
            auto& [key, cursor] = unfinished_.back();
            Entry* entry = table.find(key, table.hash(key));
            if (entry == nullptr || !entry->relocate_value(relocation, cursor))
                unfinished_.pop_back();
        } else if (has_walked_table_) {
            unwalked_.pop_back();
            has_walked_table_ = false;
        } else {
            cursor_ = table.relocate(relocation, cursor_, [&](Entry& entry) {
                Relocation::Cursor cursor;
                if (entry.relocate_value(relocation, cursor))
                    unfinished_.push_back({std::string(entry.key()), cursor});
            });
            has_walked_table_ = cursor_ == 0;
        }
    }
    if (unwalked_.empty()) phase_ = Phase::ending;
}

void Compactor::end_pass(std::size_t budget) {
    for (; budget > 0; --budget, ++stuck_pages_) {
        if (keyspace_.heap().cancel_an_evacuation()) continue;
        futile_gain_ = 2 * stuck_pages_ >= chosen_pages_ ? pages_to_gain() : 0;
        phase_ = Phase::releasing;
        return;
    }
}

void Compactor::release_spare_memory(std::size_t budget) {
    constexpr std::size_t kWorthOfSystemCall = 128;
    Heap& heap = keyspace_.heap();
    for (std::size_t done = 0; done < budget; done += kWorthOfSystemCall) {
        if (heap.spare_bytes() <= heap.used() / 64) {
            phase_ = Phase::idle;
            return;
        }
        heap.release_some();
    }
}

}  // namespace larder::engine
