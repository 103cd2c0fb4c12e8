#include "engine/encodings/dict.h"

#include <algorithm>
#include <bit>

#include "format/base/prefetch.h"

namespace larder::engine {
namespace {

constexpr std::size_t kFullLoad = DictBase::kFullLoad;
constexpr std::size_t kForcedGrowthLoad = 5 * kFullLoad;
constexpr std::size_t kShrinkBelowOneIn = 8;

// Enough that a resize ends long before the next is due, even while the dict is being emptied.
constexpr std::size_t kNodesPerStep = 8;
constexpr std::size_t kChainsPerStep = 64;

constexpr std::size_t kNodesPerWalkBatch = 32;

std::size_t chains_for(std::size_t size) {
    return std::bit_ceil((size + kFullLoad - 1) / kFullLoad);
}

// Adds one to the bits under `mask`, carrying from the top bit down. A chain splits into, or
// merges with, chains that share its low bits; in this order those are neighbours, so the part of
// the hash space behind a cursor stays behind it at any table size.
std::uint64_t advance(std::uint64_t cursor, std::uint64_t mask) {
    const std::uint64_t carry_stop = std::bit_floor(~cursor & mask);
    return carry_stop == 0 ? 0 : (cursor & (carry_stop - 1)) | carry_stop;
}

}  // namespace

DictBase::DictBase(DictBase&& other) noexcept
    : heap_(other.heap_),
      seed_(other.seed_),
      key_of_(other.key_of_),
      current_(std::move(other.current_)),
      old_(std::move(other.old_)),
      moved_(std::exchange(other.moved_, 0)),
      size_(std::exchange(other.size_, 0)),
      growth_deferred_(other.growth_deferred_) {}

void DictBase::reserve(std::size_t size) {
    if (is_resizing() || chains_for(size) <= chain_count() || open_walks_ > 0) return;
    start_resize(chains_for(size));
    step();
}

void DictBase::start_resize(std::size_t chain_count) {
    old_ = std::exchange(current_, BucketTable(*heap_, chain_count));
    moved_ = 0;
}

void DictBase::step() {
    if (is_resizing()) {
        if (open_walks_ == 0) move_some_chains();
    } else if (size_ > chain_count() * (growth_deferred_ ? kForcedGrowthLoad : kFullLoad)) {
        start_resize(std::max(chain_count() * 2, chains_for(size_)));
    }
}

void DictBase::move_some_chains() {
    const std::size_t last = std::min(moved_ + kChainsPerStep, old_.chain_count());
    for (std::size_t nodes = 0; moved_ < last && nodes < kNodesPerStep; old_.drain(moved_++)) {
        // Hashing a key means reading its node, so fetch the nodes that a later step will move.
        old_.prefetch_second_bucket(moved_ + 8);
        if (moved_ + 4 < old_.chain_count()) {
            old_.for_each_in(moved_ + 4, [](void* node) { prefetch_line(node); });
        }
        nodes += copy_next_chain();
    }
    if (moved_ == old_.chain_count()) {
        old_ = {};
        moved_ = 0;
    }
}

// All of it or none: a node that was left in both tables would be freed twice.
std::size_t DictBase::copy_next_chain() {
    std::size_t copied = 0;
    try {
        old_.for_each_in(moved_, [&](void* node) {
            current_.insert(hash(key_of_(node)), node);
            ++copied;
        });
    } catch (const std::bad_alloc&) {
        while (copied > 0) {
            void* node = old_.node_at(moved_, --copied);
            current_.erase(hash(key_of_(node)), node);
        }
        throw;
    }
    return copied;
}

void DictBase::link(std::uint64_t hash, void* node) {
    table_for(hash).insert(hash, node);
    ++size_;
    step();
}

void DictBase::unlink(std::uint64_t hash, const void* node) {
    table_for(hash).erase(hash, node);
    --size_;
    // Only a removal starts a shrink, so that room made by reserve() stays.
    const bool is_sparse = size_ * kShrinkBelowOneIn < chain_count() * kFullLoad;
    if (is_sparse && chain_count() > 1 && !is_resizing()) start_resize(chains_for(size_ * 2));
    step();
}

void DictBase::relink(std::uint64_t hash, const void* node, void* replacement) {
    table_for(hash).replace(hash, node, replacement);
    step();
}

// Picks among all the places where a node could be until one is taken. That is exactly fair, and
// takes a constant number of tries because a dict that is mostly empty shrinks.
void* DictBase::draw(Random& random) const {
    const std::size_t old_places = (old_.chain_count() - moved_) * old_.longest_chain();
    const std::size_t places = old_places + chain_count() * current_.longest_chain();
    for (;;) {
        const bool in_old = random.below(places) < old_places;
        const BucketTable& table = in_old ? old_ : current_;
        const std::size_t first_chain = in_old ? moved_ : 0;
        const std::size_t chain = first_chain + random.below(table.chain_count() - first_chain);
        if (void* node = table.node_at(chain, random.below(table.longest_chain()))) return node;
    }
}

// Calls `visit(table, chain)` for each chain that the cursor stands for, and returns the next one.
template <typename Self, typename Visit>
std::uint64_t DictBase::visit_chains(Self& self, std::uint64_t cursor, Visit visit) {
    const bool is_shrinking = self.old_.chain_count() > self.chain_count();
    auto& larger = is_shrinking ? self.old_ : self.current_;
    auto& smaller = self.is_resizing() && !is_shrinking ? self.old_ : self.current_;
    const auto visit_chain = [&](auto& table) {
        const std::size_t chain = table.chain_of(cursor);
        if (&table != &self.old_ || chain >= self.moved_) visit(table, chain);
    };
    if (self.is_resizing()) visit_chain(smaller);
    // Then every chain of the larger table that shares its low bits.
    const std::uint64_t extra_bits = larger.chain_count() - smaller.chain_count();
    do {
        visit_chain(larger);
        cursor = advance(cursor, larger.chain_count() - 1);
    } while ((cursor & extra_bits) != 0);
    self.prefetch_for_scan(cursor, larger.chain_count() - 1);
    return cursor;
}

std::uint64_t DictBase::scan_chains(std::uint64_t cursor, FunctionRef<void(void*)> visit) const {
    // After a shrink, the cursor may stand in the middle of a chain's part of the hash space.
    const bool is_at_start =
        cursor < (is_resizing() ? std::min(old_.chain_count(), chain_count()) : chain_count());
    return visit_chains(*this, cursor, [&](const BucketTable& table, std::size_t chain) {
        table.for_each_in(chain, [&](void* node) {
            if (is_at_start || !is_behind(hash(key_of_(node)), cursor)) visit(node);
        });
    });
}

std::uint64_t DictBase::relocate_chains(Relocation& relocation, std::uint64_t cursor,
                                        FunctionRef<void*(void*)> move) {
    if (cursor == 0) {
        current_.relocate_first_buckets(relocation);
        old_.relocate_first_buckets(relocation);
    }
    return visit_chains(*this, cursor, [&](BucketTable& table, std::size_t chain) {
        table.relocate_chain(relocation, chain, move);
    });
}

// A scan jumps about the table, so fetch what later calls will want: the nodes of a chain that is
// near, and the buckets of two that are further on.
void DictBase::prefetch_for_scan(std::uint64_t cursor, std::uint64_t mask) const {
    for (int i = 0; i < 3; ++i) cursor = advance(cursor, mask);
    const BucketTable& table = table_for(cursor);
    table.for_each_in(table.chain_of(cursor), [](void* node) { prefetch_line(node); });
    for (int i = 0; i < 3; ++i) cursor = advance(cursor, mask);
    table_for(cursor).prefetch_second_bucket(cursor);
    for (int i = 0; i < 4; ++i) cursor = advance(cursor, mask);
    prefetch(cursor);
}

bool DictBase::drain(std::size_t& budget, FunctionRef<void(void*)> dispose) noexcept {
    for (; budget > 0; old_.drain(moved_++)) {
        if (moved_ == old_.chain_count()) {
            old_ = std::exchange(current_, {});
            moved_ = 0;
            if (old_.chain_count() == 0) return false;
        }
        if (moved_ + 2 < old_.chain_count()) {
            old_.for_each_in(moved_ + 2, [](void* node) { prefetch_line(node); });
        }
        std::size_t work = 1;
        old_.for_each_in(moved_, [&](void* node) {
            dispose(node);
            ++work;
        });
        budget -= std::min(budget, work);
    }
    return true;
}

// A resize that starts meanwhile makes the current table the old one, so the count still holds.
bool DictBase::Walk::refill() {
    batch_.clear();
    taken_ = 0;
    const std::size_t old_chains = dict_.old_.chain_count();
    next_chain_ = std::max(next_chain_, dict_.moved_);
    for (; batch_.size() < kNodesPerWalkBatch && next_chain_ < old_chains + dict_.chain_count();
         ++next_chain_) {
        const bool in_old = next_chain_ < old_chains;
        (in_old ? dict_.old_ : dict_.current_)
            .for_each_in(next_chain_ - (in_old ? 0 : old_chains), [this](void* node) {
                prefetch_line(node);
                prefetch_line(static_cast<char*>(node) + 64);
                batch_.push_back(node);
            });
    }
    return !batch_.empty();
}

}  // namespace larder::engine
