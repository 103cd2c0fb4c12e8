#pragma once

#include <vector>

#include "format/redis/rdb/piece_batch.h"

namespace larder::format {

// Reads one stream: its nodes of entries, its counters, and its consumer groups.
class RdbStreamReader {
public:
    RdbStreamReader(RdbInput& input, PieceBatch& batch) : input_(input), batch_(batch) {}

    // The batch's last piece then points into this reader.
    void read(RdbType type);

private:
    void read_node();
    void decode_node(StreamId base, Bytes listpack);
    void read_counters(RdbType type);
    void read_group(RdbType type, StreamGroup& group);
    void claim_pending(StreamGroup& group, std::uint32_t consumer);
    void skip_producers();
    StreamId read_id();

    RdbInput& input_;
    PieceBatch& batch_;
    StreamState state_;
    std::uint64_t length_ = 0;
    std::optional<StreamId> last_base_;
    std::optional<StreamId> last_entry_;
    std::vector<Bytes> texts_;
    std::vector<StreamEntry> entries_;
};

}  // namespace larder::format
