#pragma once

#include "engine/editors/editor.h"
#include "engine/types/stream.h"

namespace larder::engine {

// A stream is not deleted with its last entry. As in Redis, only a change to its entries breaks a
// watch. Each method but create() and append() needs the stream, and any group that it names, to
// exist.
class StreamEditor : public Editor<Stream> {
public:
    StreamEditor(WriteBarrier& barrier, KeyRef key) : Editor(barrier, key, nullptr) {}

    // Has the commands that wait on the stream look again.
    void announce() const { barrier().announce(key()); }

    void create() { existing_or_new(); }
    void set_counters(const format::StreamCounters& counters);

    // `id` is above the stream's last, and `pairs` are fields and values in turn.
    void append(StreamId id, Words pairs);
    // Takes out those of the node's entries that `drops` accepts. It is asked about each in turn,
    // and may change the groups. Returns how many went.
    std::size_t filter_node(const StreamNode& node, FunctionRef<bool(StreamId)> drops);
    void erase_node(StreamId base);

    // Adds the group if need be.
    void put_group(Bytes group, const format::GroupPosition& position);
    void erase_group(Bytes group);
    void put_consumer(Bytes group, Bytes consumer, const format::ConsumerTimes& times);
    // With its pending entries.
    void erase_consumer(Bytes group, Bytes consumer);
    // It becomes the group's latest delivery. Its consumer must exist.
    void put_pending(Bytes group, StreamId id, format::Delivery delivery);
    // Returns whether it was pending.
    bool erase_pending(Bytes group, StreamId id);

    // It goes to the end of its producer's line.
    void add_message(Bytes producer, const format::ProducedMessage& message);
    void erase_message(Bytes producer, Producers::Place place);

private:
    void put(Bytes member, Bytes value, Watchers watchers = Watchers::unaffected);
    bool erase(Bytes member, Watchers watchers = Watchers::unaffected);
};

}  // namespace larder::engine
