#pragma once

#include <vector>

#include "format/keys/stream_state.h"
#include "format/redis/rdb/piece_batch.h"

namespace larder::format {

// A node's listpack holds:
//
//   live entries | deleted entries | n | n usual fields | 0
//   and for each entry: flags | ms and seq, less the base's | values, or n and pairs | item count
inline constexpr std::int64_t kRdbEntryIsDeleted = 1;
inline constexpr std::int64_t kRdbEntryHasUsualFields = 2;

// Reads one stream into the batch, as parts.
class RdbStreamReader {
public:
    // What is wrong with a stream, though it can be read.
    struct Oddities {
        bool is_miscounted = false;
        bool has_empty_node = false;
    };

    RdbStreamReader(RdbInput& input, PieceBatch& batch) : input_(input), batch_(batch) {}

    void read(RdbType type);
    const Oddities& oddities() const { return oddities_; }

private:
    void read_node();
    void decode_node(StreamId base, Bytes listpack);
    Bytes next_text(ListpackCursor& items) { return input_.text_of(items.next()); }
    void add_entry(StreamId id, bool is_usual);
    void send_node();
    void read_counters(RdbType type);
    void read_group(RdbType type);
    void claim_pending(Bytes name, StreamGroup& group, std::optional<Bytes> consumer);
    void read_producers();
    StreamId read_id();

    RdbInput& input_;
    PieceBatch& batch_;
    StreamState state_;
    Oddities oddities_;
    std::optional<StreamId> last_base_;
    std::optional<StreamId> last_entry_;
    std::uint64_t given_back_count_ = 0;

    std::vector<Bytes> usual_fields_;
    std::vector<Bytes> pairs_;
    // The node being built, which is empty between nodes.
    std::string node_;
    StreamId node_base_;
    std::size_t empty_node_size_ = 0;
};

}  // namespace larder::format
