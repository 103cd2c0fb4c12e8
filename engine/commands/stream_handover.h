#pragma once

#include "engine/commands/stream_arguments.h"

namespace larder::engine {

// What one command does for one consumer. That depends on the clock, so it is logged as its result:
//
//   XDELIVER key group last-id entries-read consumer seen-at active-at [id time count] ...
class Handover {
public:
    // The stream and the group exist. It adds the consumer if need be.
    Handover(Call& call, StreamEditor& stream, Bytes key, Bytes group, Bytes consumer);

    const Stream& stream() const { return *stream_.get(); }
    const ConsumerGroup& group() const { return group_; }
    const ConsumerGroup::Consumer& consumer() const { return *group_.find_consumer(consumer_); }

    // Makes the entry pending for the consumer.
    void give(StreamId id, std::int64_t time_ms, std::uint64_t count);
    // For a pending entry that is no longer in the stream.
    void drop(StreamId id);
    // Saves the two below, and logs all that has been done.
    void finish();

    format::GroupPosition position;
    format::ConsumerTimes times;

private:
    Call& call_;
    StreamEditor& stream_;
    Bytes key_;
    Bytes group_name_;
    Bytes consumer_;
    const ConsumerGroup& group_;
    bool is_new_;
    std::string given_;  // Words, as sized bytes.
    std::size_t given_count_ = 0;
};

// A count of deliveries stops at the largest that a reply can hold.
inline constexpr std::uint64_t kMostDeliveries = std::numeric_limits<std::int64_t>::max();
inline std::uint64_t one_more_delivery(const format::Delivery& delivery) {
    return delivery.count + (delivery.count < kMostDeliveries ? 1 : 0);
}

// How long ago, or 0 for a time that is still to come.
std::int64_t ms_since(const Call& call, std::int64_t time_ms);

}  // namespace larder::engine
