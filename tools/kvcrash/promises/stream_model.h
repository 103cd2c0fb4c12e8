#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "larder/commands.h"

namespace larder::crash {

// A stream as the workload uses it. Its ids are all in one millisecond, and it has at most one
// group.
struct StreamModel {
    static constexpr Bytes kGroup = "g";

    std::map<std::uint64_t, std::vector<FieldValue>> entries;
    std::optional<std::uint64_t> last;
    // The first number that the group has not read, if there is a group.
    std::optional<std::uint64_t> unread;
    // Each with its consumer and its count of deliveries.
    std::map<std::uint64_t, std::pair<std::string, std::int64_t>> pending;

    bool operator==(const StreamModel&) const = default;
    // A stream outlives its entries, so this says whether it was ever made.
    bool empty() const { return !last && !unread; }

    static StreamModel read_from(Commands& store, const std::string& key);
    void add(const format::Piece& piece);

    static const std::string& key_of(const std::vector<std::string>& words);
    void apply(const std::vector<std::string>& words);
};

}  // namespace larder::crash
