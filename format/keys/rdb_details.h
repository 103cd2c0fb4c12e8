// What an RDB says of a key beyond what Larder's own types can hold.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/base/bytes.h"

namespace larder::format {

struct StreamId {
    std::uint64_t ms = 0;
    std::uint64_t seq = 0;

    std::strong_ordering operator<=>(const StreamId&) const = default;
    std::string text() const { return std::to_string(ms) + '-' + std::to_string(seq); }
};

struct StreamEntry {
    StreamId id;
    std::span<const Bytes> fields;
    std::span<const Bytes> values;  // One for each field.
};

struct StreamGroup {
    struct Consumer {
        std::string name;
        std::int64_t seen_at_ms = 0;
    };

    // An entry that was delivered and not acknowledged.
    struct Pending {
        static constexpr std::uint32_t kUnclaimed = ~0U;
        static constexpr std::uint32_t kGivenBack = kUnclaimed - 1;

        StreamId id;
        std::int64_t delivered_at_ms = 0;
        std::uint64_t deliveries = 0;
        std::uint32_t consumer = kUnclaimed;  // An index into `consumers`, or kGivenBack.
    };

    std::string name;
    StreamId last_id;
    std::optional<std::int64_t> entries_read;
    std::vector<Consumer> consumers;
    std::vector<Pending> pending;  // In order of id.
};

struct StreamState {
    StreamId last_id;
    StreamId max_deleted_id;
    std::optional<std::uint64_t> entries_added;
    std::vector<StreamGroup> groups;
    // The length that it states is not the number of its entries.
    bool is_miscounted = false;
};

// Only the module knows what its bytes mean.
struct ModuleValue {
    std::string module;
    std::uint64_t bytes = 0;
    std::uint64_t digest = 0;
};

struct RdbDetails {
    // Of the key's record in the file.
    std::uint64_t offset = 0;
    std::optional<std::uint64_t> idle_seconds{};
    std::optional<std::uint8_t> frequency{};

    // A stream comes a node at a time. Its last piece has no entries, and has the state.
    std::span<const StreamEntry> entries{};
    std::size_t node_bytes = 0;
    const StreamState* stream = nullptr;

    const ModuleValue* module = nullptr;
};

}  // namespace larder::format
