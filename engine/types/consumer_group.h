#pragma once

#include <map>
#include <memory_resource>
#include <set>
#include <string>

#include "format/keys/stream_parts.h"

namespace larder::engine {

// The readers that share a stream's entries, and what each has been given and not acknowledged.
class ConsumerGroup {
public:
    struct Consumer {
        explicit Consumer(std::pmr::memory_resource* memory) : pending(memory) {}

        format::ConsumerTimes times;
        std::pmr::set<format::StreamId> pending;
    };
    using Consumers = std::pmr::map<std::pmr::string, Consumer, std::less<>>;
    // A delivery's consumer is one of the names above.
    using Deliveries = std::pmr::map<format::StreamId, format::Delivery>;
    using Pending = Deliveries::value_type;

    // Those given back come first, and then the longest idle.
    struct ClaimOrder {
        bool operator()(const Pending* a, const Pending* b) const;
    };
    using ClaimQueue = std::pmr::set<const Pending*, ClaimOrder>;

    explicit ConsumerGroup(std::pmr::memory_resource* memory)
        : consumers_(memory), pending_(memory), claim_queue_(memory) {}

    const format::GroupPosition& position() const { return position_; }
    const Consumers& consumers() const { return consumers_; }
    const Deliveries& pending() const { return pending_; }
    const ClaimQueue& claim_queue() const { return claim_queue_; }
    // Above the order of every delivery that is here.
    std::uint64_t next_order() const { return next_order_; }

    // Null if there is none.
    const Consumer* find_consumer(Bytes name) const;
    const format::Delivery* find_pending(format::StreamId id) const;

    void set_position(const format::GroupPosition& position) { position_ = position; }
    void put_consumer(Bytes name, const format::ConsumerTimes& times);
    // It must exist, and have nothing pending.
    void erase_consumer(Bytes name) { consumers_.erase(consumers_.find(name)); }
    // This adds the delivery's consumer too, if need be.
    void put_pending(format::StreamId id, format::Delivery delivery);
    // It must be pending.
    void erase_pending(format::StreamId id);

    std::size_t memory_used(std::size_t samples) const;
    bool dismantle(std::size_t& budget);

private:
    Consumers::value_type& existing_or_new_consumer(Bytes name);
    void unlink(const Pending& pending);

    format::GroupPosition position_;
    Consumers consumers_;
    Deliveries pending_;
    ClaimQueue claim_queue_;
    std::uint64_t next_order_ = 0;
};

}  // namespace larder::engine
