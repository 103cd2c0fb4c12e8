#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>

#include "engine/commands/glob.h"
#include "format/keys/key_stream.h"
#include "tools/filters/live_fields.h"

namespace larder::tools {

// Redis Cluster shares keys among its nodes by these.
using Slots = std::bitset<kSlotCount>;

std::size_t slot_of(Bytes key);
// From "0-5460", "7" or several of those with commas between. Throws UsageError.
Slots parse_slots(const std::string& text);

// Which keys to keep. A condition that is not set keeps all.
struct KeyFilter {
    // Matching uses up an allowance of work.
    mutable std::optional<engine::Glob> pattern;
    std::optional<std::string> type;
    std::optional<std::uint64_t> db;
    std::optional<Slots> slots;
    // Leave out the keys and the fields that have expired by then.
    std::optional<std::int64_t> live_at_ms;

    bool keeps_all() const { return !pattern && !type && !db && !slots && !live_at_ms; }
    // Whether the user has asked for some keys, and so for nothing that is no key. Every node of a
    // cluster needs the functions.
    bool picks_keys() const { return pattern || type || db; }
    bool keeps_name(Bytes key) const;
    bool keeps(const format::Piece& piece) const;
};

// Hands `next` the pieces that `keeps` accepts, in runs. Each piece is asked about once, in order.
void pass_on_if(std::span<const format::Piece> pieces, format::KeySink& next,
                FunctionRef<bool(const format::Piece&)> keeps);

class FilteredSink final : public format::KeySink {
public:
    FilteredSink(const KeyFilter& filter, format::KeySink& next) : filter_(filter), next_(next) {}

    bool has_kept_any() const { return has_kept_any_; }

    void accept(std::span<const format::Piece> pieces) override;

private:
    const KeyFilter& filter_;
    format::KeySink& next_;
    LiveFields live_fields_;
    bool keeps_current_ = false;
    bool has_kept_any_ = false;
};

}  // namespace larder::tools
