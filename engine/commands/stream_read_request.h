#pragma once

#include "engine/commands/stream_arguments.h"

namespace larder::engine {

// The arguments of XREAD, or of XREADGROUP.
struct StreamReadRequest {
    StreamReadRequest(const Call& call, bool is_for_group);

    // For the command table.
    static void add_keys(Words words, std::vector<Bytes>& keys);

    // The id past which to read the nth stream, which may be null. Nothing for ">".
    std::optional<StreamId> position_in(const Stream* stream, std::size_t n) const;

    Words keys;
    Words ids;
    std::size_t count = 0;  // For each stream. 0 is no limit.
    bool blocks = false;
    std::optional<std::chrono::milliseconds> timeout;

    std::optional<Bytes> group;
    Bytes consumer;
    bool needs_acknowledging = true;
    std::optional<std::int64_t> claims_after_ms;

private:
    bool take_group_option(OptionReader& options, bool is_for_group);
};

}  // namespace larder::engine
