#include "engine/types/consumer_group.h"

#include <algorithm>
#include <tuple>

#include "engine/memory/size_sample.h"
#include "engine/types/dismantle.h"

namespace larder::engine {

bool ConsumerGroup::ClaimOrder::operator()(const Pending* a, const Pending* b) const {
    const auto rank = [](const Pending& pending) {
        const auto& [id, delivery] = pending;
        return std::tuple(delivery.consumer.has_value(), delivery.time_ms, delivery.order, id);
    };
    return rank(*a) < rank(*b);
}

const ConsumerGroup::Consumer* ConsumerGroup::find_consumer(Bytes name) const {
    const auto found = consumers_.find(name);
    return found == consumers_.end() ? nullptr : &found->second;
}

const format::Delivery* ConsumerGroup::find_pending(format::StreamId id) const {
    if (pending_.empty() || id > pending_.rbegin()->first) return nullptr;
    const auto found = pending_.find(id);
    return found == pending_.end() ? nullptr : &found->second;
}

ConsumerGroup::Consumers::value_type& ConsumerGroup::existing_or_new_consumer(Bytes name) {
    const auto found = consumers_.find(name);
    if (found != consumers_.end()) return *found;
    return *consumers_.emplace(name, consumers_.get_allocator().resource()).first;
}

void ConsumerGroup::put_consumer(Bytes name, const format::ConsumerTimes& times) {
    existing_or_new_consumer(name).second.times = times;
}

// Most deliveries are of the newest entry, and are the latest, so each goes at an end.
void ConsumerGroup::put_pending(format::StreamId id, format::Delivery delivery) {
    const std::size_t old_count = pending_.size();
    Pending& pending = *pending_.try_emplace(pending_.end(), id);
    if (pending_.size() == old_count) unlink(pending);
    if (delivery.consumer) {
        auto& [name, consumer] = existing_or_new_consumer(*delivery.consumer);
        delivery.consumer = name;
        consumer.pending.insert(consumer.pending.end(), id);
    }
    pending.second = delivery;
    claim_queue_.insert(claim_queue_.end(), &pending);
    next_order_ = std::max(next_order_, delivery.order + 1);
}

void ConsumerGroup::erase_pending(format::StreamId id) {
    const auto found = pending_.find(id);
    unlink(*found);
    pending_.erase(found);
}

void ConsumerGroup::unlink(const Pending& pending) {
    claim_queue_.erase(claim_queue_.find(&pending));
    if (const auto& name = pending.second.consumer)
        consumers_.find(*name)->second.pending.erase(pending.first);
}

bool ConsumerGroup::dismantle(std::size_t& budget) {
    if (dismantle_some(claim_queue_, budget) || dismantle_some(pending_, budget)) return true;
    return dismantle_each(consumers_, budget, [&](Consumer& consumer) {
        return dismantle_some(consumer.pending, budget);
    });
}

std::size_t ConsumerGroup::memory_used(std::size_t samples) const {
    const auto of_consumer = [](const Consumers::value_type& consumer) {
        return string_memory(consumer.first) + tree_memory(consumer.second.pending);
    };
    // A few consumers may have most of the pending entries, so none is passed over.
    return tree_memory(consumers_, std::max(samples, consumers_.size()), of_consumer) +
           tree_memory(pending_) + tree_memory(claim_queue_);
}

}  // namespace larder::engine
