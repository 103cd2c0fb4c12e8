// A stream travels, is saved, and is undone in parts: its nodes of entries, its counters, and each
// group, consumer, pending entry and remembered message. A part is an Element, whose member says
// which part it is, and whose value holds the rest. docs/formats.md has the bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/compact/stream_node.h"

namespace larder::format {

struct StreamPartName {
    // Parts come in this order, and then in order of their other two fields.
    enum class Kind : std::uint8_t { node, counters, group, consumer, pending, message };

    Kind kind;
    Bytes owner{};  // The group, or a message's producer.
    Bytes rest{};   // A consumer's name, or a raw id. A message's id is 0 and its place in line.

    std::strong_ordering operator<=>(const StreamPartName&) const = default;

    // Throws Malformed.
    static StreamPartName decode(Bytes member);
    std::string encode() const;
    static std::string encode(Kind kind, Bytes owner, StreamId id);
    StreamId id() const { return StreamId::from_raw(rest); }
};

struct StreamPartOrder {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)

    bool operator()(Bytes a, Bytes b) const {
        return StreamPartName::decode(a) < StreamPartName::decode(b);
    }
};

// Each decode() below throws Malformed.

struct StreamCounters {
    StreamId last_id{};
    StreamId max_deleted_id{};
    std::uint64_t entries_added = 0;

    // How long, and how many of each producer's, messages are remembered in order to refuse
    // repeats.
    static constexpr std::uint64_t kMostMemorySeconds = 86'400;
    static constexpr std::uint64_t kLargestMemorySize = 10'000;
    std::uint64_t memory_seconds = 100;
    std::uint64_t memory_size = 100;
    std::uint64_t messages_added = 0;
    std::uint64_t messages_refused = 0;

    static StreamCounters decode(Bytes value);
    std::string encode() const;
};

// How far a group has read.
struct GroupPosition {
    StreamId last_id{};
    std::optional<std::int64_t> entries_read{};

    bool operator==(const GroupPosition&) const = default;

    static GroupPosition decode(Bytes value);
    std::string encode() const;
};

struct ConsumerTimes {
    std::int64_t seen_at_ms = 0;     // When it last asked for entries,
    std::int64_t active_at_ms = -1;  // and last got some.

    bool operator==(const ConsumerTimes&) const = default;

    static ConsumerTimes decode(Bytes value);
    std::string encode() const;
};

// Of an entry that has been delivered, and not acknowledged.
struct Delivery {
    std::int64_t time_ms = 0;
    std::uint64_t count = 0;
    // Tells which of a group's deliveries came first, where their times are the same.
    std::uint64_t order = 0;
    // Nothing once it has been given back.
    std::optional<Bytes> consumer{};

    static Delivery decode(Bytes value);
    std::string encode() const;
};

// What a producer called an entry.
struct ProducedMessage {
    StreamId id;
    Bytes name;

    static ProducedMessage decode(Bytes value);
    std::string encode() const;
};

// Throws Malformed unless each part in turn is well formed and in its place. A part that names a
// group or a consumer which has not come is no fault: it stands for that too.
class StreamPartChecker {
public:
    void check(Bytes member, Bytes value);

private:
    std::string last_member_;
    std::optional<StreamId> last_entry_;
};

}  // namespace larder::format
