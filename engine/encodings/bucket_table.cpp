#include "engine/encodings/bucket_table.h"

#include <algorithm>
#include <span>

#include "engine/memory/size_sample.h"

namespace larder::engine {

BucketTable::BucketTable(Heap& heap, std::size_t chain_count)
    : heap_(&heap),
      buckets_(static_cast<Bucket*>(heap.allocate_zeroed(chain_count * sizeof(Bucket)))),
      chain_count_(chain_count) {}

BucketTable::~BucketTable() {
    if (buckets_ != nullptr) heap_->free(buckets_, chain_count_ * sizeof(Bucket));
}

BucketTable& BucketTable::operator=(BucketTable&& other) noexcept {
    std::swap(heap_, other.heap_);
    std::swap(buckets_, other.buckets_);
    std::swap(chain_count_, other.chain_count_);
    std::swap(longest_chain_, other.longest_chain_);
    return *this;
}

void BucketTable::insert(std::uint64_t hash, void* node) {
    Bucket* last = &buckets_[chain_of(hash)];
    std::size_t length = 0;
    for (; last->is_linked(); last = last->next()) length += Bucket::kLinkSlot;
    longest_chain_ = std::max(longest_chain_, length + last->size() + 1);
    if (last->size() == kSlots) {
        auto* added = new (heap_->allocate(sizeof(Bucket))) Bucket{};
        added->push(last->tags[Bucket::kLinkSlot], last->slots[Bucket::kLinkSlot]);
        last->slots[Bucket::kLinkSlot] = added;
        last->state = Bucket::kLinked | Bucket::kLinkSlot;
        last = added;
    }
    last->push(Bucket::tag_of(hash), node);
}

void BucketTable::erase(std::uint64_t hash, const void* node) noexcept {
    const auto [holder, slot] = place_of(hash, node);
    Bucket* before_last = nullptr;
    Bucket* last = &buckets_[chain_of(hash)];
    while (last->is_linked()) before_last = std::exchange(last, last->next());

    // The chain's last node fills the hole.
    --last->state;
    holder->tags[slot] = last->tags[last->state];
    holder->slots[slot] = last->slots[last->state];

    if (before_last != nullptr && last->size() == 1) {
        before_last->state = Bucket::kLinkSlot;
        before_last->push(last->tags[0], last->slots[0]);
        heap_->free(last, sizeof(Bucket));
    }
}

void* BucketTable::node_at(std::size_t chain, std::size_t position) const {
    const Bucket* bucket = &buckets_[chain];
    for (; position >= bucket->size(); bucket = bucket->next()) {
        if (!bucket->is_linked()) return nullptr;
        position -= bucket->size();
    }
    return bucket->slots[position];
}

void BucketTable::relocate_chain(Relocation& relocation, std::size_t chain,
                                 FunctionRef<void*(void*)> move) {
    relocation.spend(1);
    for (Bucket* bucket = &buckets_[chain];; bucket = bucket->next()) {
        for (std::size_t i = 0; i < bucket->size(); ++i) bucket->slots[i] = move(bucket->node(i));
        if (!bucket->is_linked()) return;
        bucket->slots[Bucket::kLinkSlot] = relocation.move_bytes(bucket->next(), sizeof(Bucket));
    }
}

void BucketTable::relocate_first_buckets(Relocation& relocation) {
    if (buckets_ != nullptr)
        buckets_ = relocation.move_bytes(buckets_, chain_count_ * sizeof(Bucket));
}

void BucketTable::drain(std::size_t chain) noexcept {
    Bucket& first = buckets_[chain];
    for (Bucket* bucket = first.is_linked() ? first.next() : nullptr; bucket != nullptr;) {
        heap_->free(std::exchange(bucket, bucket->is_linked() ? bucket->next() : nullptr),
                    sizeof(Bucket));
    }
    if (first.state != 0) first.state = 0;  // An untouched page should stay untouched.
    Heap::release_prefix(buckets_, chain * sizeof(Bucket), (chain + 1) * sizeof(Bucket));
}

std::size_t BucketTable::memory_used(std::size_t samples) const {
    // In a resize, the first chains are not like the last.
    const std::size_t stride = chain_count_ / std::max<std::size_t>(samples, 1) + 1;
    SizeSample sample(samples);
    for (std::size_t chain = 0; chain < chain_count_; chain += stride) {
        std::size_t bytes = sizeof(Bucket);
        for (const Bucket* bucket = &buckets_[chain]; bucket->is_linked(); bucket = bucket->next())
            bytes += sizeof(Bucket);
        sample.add(bytes);
    }
    return sample.total_for(chain_count_);
}

}  // namespace larder::engine
