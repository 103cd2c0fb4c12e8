// The arguments and the replies that the commands on streams share.
#pragma once

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"

namespace larder::engine {

// "5-1", or "5" for that time and `missing_seq`.
std::optional<StreamId> parse_stream_id(Bytes word, std::uint64_t missing_seq = 0);
StreamId id_argument(Bytes word, std::uint64_t missing_seq = 0);
std::vector<StreamId> id_arguments(Words words);

// The ends of a range may also be "-" or "+", or follow "(" to be left out.
StreamId range_start_argument(Bytes word);
StreamId range_end_argument(Bytes word);

// What becomes of the pending entries for an entry that is deleted.
enum class References : std::uint8_t {
    kept,
    dropped,
    respected,  // The entry stays until every group has acknowledged it.
};

// Takes KEEPREF, DELREF or ACKED, unless one has been taken.
bool take_references_option(OptionReader& options, std::optional<References>& references);

// The stream that the first argument names. Throws if it is missing.
StreamEditor edit_existing_stream(const Call& call);

// The group that the second argument names. Throws NOGROUP if it or the stream is missing.
const ConsumerGroup& group_argument(const Call& call, const Stream* stream);
// For the subcommands, whose key and group come a word later, and whose stream exists.
const ConsumerGroup& subcommand_group_argument(const Call& call, const Stream& stream);
Error subcommand_syntax_error(const Call& call);

void reply_with_id(ReplySink& reply, StreamId id);
// Its id and its fields. The caller adds `extra_count` more things after them.
void reply_with_entry(ReplySink& reply, const StreamEntry& entry, std::size_t extra_count = 0);
void reply_with_entries(ReplySink& reply, std::span<const StreamEntry> entries);

// At most `limit` of them, unless that is 0.
std::vector<StreamEntry> entries_between(const Stream& stream, StreamId low, StreamId high,
                                         std::size_t limit,
                                         Direction direction = Direction::forward);

}  // namespace larder::engine
