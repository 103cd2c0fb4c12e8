// All of a stream but its entries, in one piece, for the code that reads and writes other formats.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "format/keys/stream_parts.h"

namespace larder::format {

struct StreamGroup {
    struct Pending {
        StreamId id;
        Delivery delivery;  // Its consumer is one of the names below.
    };

    StreamGroup() = default;
    StreamGroup(const StreamGroup&) = delete;
    StreamGroup& operator=(const StreamGroup&) = delete;

    GroupPosition position;
    std::map<std::string, ConsumerTimes, std::less<>> consumers;
    std::vector<Pending> pending;  // In order of id.
};

struct StreamState {
    struct Message {
        std::string name;
        StreamId id;
    };

    std::uint64_t length = 0;
    StreamId first_id;
    bool has_item_of_disputed_size = false;  // See listpack.h.
    StreamCounters counters;
    std::map<std::string, StreamGroup, std::less<>> groups;
    std::map<std::string, std::vector<Message>, std::less<>> producers;  // Oldest first.

    // Adds the next piece of a stream, starting afresh at its first. `on_node` sees its nodes.
    void add(const Piece& piece, FunctionRef<void(const StreamNode&)> on_node);
    void add(const Piece& piece) {
        add(piece, [](const StreamNode& /*node*/) {});
    }
    void add_part(const StreamPartName& name, Bytes value);

    // The parts that follow the nodes, in order.
    void for_each_part(FunctionRef<void(Bytes member, Bytes value)> visit) const;

    // Whether it has what servers came to keep, one after another.
    bool has_read_counts() const;
    bool has_active_times() const;
    bool has_producer_state() const;
    bool has_entries_given_back() const;
};

// For a consumer that wants only a piece's nodes, or its entries.
void for_each_node(const Piece& piece, FunctionRef<void(const StreamNode&)> visit);
void for_each_entry(const Piece& piece, FunctionRef<void(const StreamEntry&)> visit);

}  // namespace larder::format
