#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/key_stream.h"

namespace larder::tools {

// Which keys to keep. A condition that is not set keeps all.
struct KeyFilter {
    std::optional<std::string> pattern;
    std::optional<std::string> type;
    std::optional<std::uint64_t> db;
    // Leave out the keys that have expired by then.
    std::optional<std::int64_t> live_at_ms;

    bool keeps(const format::Piece& piece) const;
};

class FilteredSink final : public format::KeySink {
public:
    FilteredSink(const KeyFilter& filter, format::KeySink& next) : filter_(filter), next_(next) {}

    std::uint64_t kept_count() const { return kept_count_; }

    void accept(std::span<const format::Piece> pieces) override;

private:
    const KeyFilter& filter_;
    format::KeySink& next_;
    bool keeps_current_ = false;
    std::uint64_t kept_count_ = 0;
};

}  // namespace larder::tools
