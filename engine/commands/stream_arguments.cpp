#include "engine/commands/stream_arguments.h"

#include <fmt/core.h>

namespace larder::engine {
namespace {

StreamId range_bound_argument(Bytes word, bool is_start) {
    if (word == "-") return {};
    if (word == "+") return StreamId::max();
    const bool is_left_out = word.size() > 1 && word[0] == '(';
    const StreamId id =
        id_argument(word.substr(is_left_out ? 1 : 0), is_start ? 0 : StreamId::max().seq);
    if (!is_left_out) return id;
    if (const std::optional<StreamId> inner = is_start ? id.next() : id.previous()) return *inner;
    throw bad_argument(fmt::format("invalid {} ID for the interval", is_start ? "start" : "end"));
}

}  // namespace

std::optional<StreamId> parse_stream_id(Bytes word, std::uint64_t missing_seq) {
    const std::size_t dash = word.find('-');
    const std::optional<std::uint64_t> ms = loosely_unsigned(word.substr(0, dash));
    const std::optional<std::uint64_t> seq =
        dash == Bytes::npos ? missing_seq : loosely_unsigned(word.substr(dash + 1));
    return ms && seq ? std::optional(StreamId{*ms, *seq}) : std::nullopt;
}

StreamId id_argument(Bytes word, std::uint64_t missing_seq) {
    if (const std::optional<StreamId> id = parse_stream_id(word, missing_seq)) return *id;
    throw bad_argument("Invalid stream ID specified as stream command argument");
}

std::vector<StreamId> id_arguments(Words words) {
    std::vector<StreamId> ids;
    ids.reserve(words.size());
    for (const Bytes word : words) ids.push_back(id_argument(word));
    return ids;
}

StreamId range_start_argument(Bytes word) { return range_bound_argument(word, true); }
StreamId range_end_argument(Bytes word) { return range_bound_argument(word, false); }

bool take_references_option(OptionReader& options, std::optional<References>& references) {
    if (references) return false;
    if (options.take("KEEPREF")) {
        references = References::kept;
    } else if (options.take("DELREF")) {
        references = References::dropped;
    } else if (options.take("ACKED")) {
        references = References::respected;
    }
    return references.has_value();
}

StreamEditor edit_existing_stream(const Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    if (stream.get() == nullptr) throw bad_argument("no such key");
    return stream;
}

const ConsumerGroup& group_argument(const Call& call, const Stream* stream) {
    if (const ConsumerGroup* group = stream == nullptr ? nullptr : stream->find_group(call[2]))
        return *group;
    throw Error(ErrorCode::bad_argument,
                fmt::format("NOGROUP No such key '{}' or consumer group '{}'", echo(call[1]),
                            echo(call[2])));
}

const ConsumerGroup& subcommand_group_argument(const Call& call, const Stream& stream) {
    if (const ConsumerGroup* group = stream.find_group(call[3])) return *group;
    throw Error(ErrorCode::bad_argument,
                fmt::format("NOGROUP No such consumer group '{}' for key name '{}'", echo(call[3]),
                            echo(call[2])));
}

Error subcommand_syntax_error(const Call& call) {
    return bad_argument(
        fmt::format("unknown subcommand or wrong number of arguments for '{}'. Try {} HELP.",
                    echo(call[1]), call.name().substr(0, call.name().find('|'))));
}

void reply_with_id(ReplySink& reply, StreamId id) { reply.bulk(format::StreamIdText(id).view()); }

void reply_with_entry(ReplySink& reply, const StreamEntry& entry, std::size_t extra_count) {
    reply.array(2 + extra_count);
    reply_with_id(reply, entry.id);
    reply.array(2 * entry.field_count);
    entry.for_each_field([&](Bytes field, Bytes value) {
        reply.bulk(field);
        reply.bulk(value);
    });
}

void reply_with_entries(ReplySink& reply, std::span<const StreamEntry> entries) {
    reply.array(entries.size());
    for (const StreamEntry& entry : entries) reply_with_entry(reply, entry);
}

std::vector<StreamEntry> entries_between(const Stream& stream, StreamId low, StreamId high,
                                         std::size_t limit, Direction direction) {
    std::vector<StreamEntry> entries;
    stream.entries().walk(low, high, direction, [&](const StreamEntry& entry) {
        entries.push_back(entry);
        return entries.size() != limit;
    });
    return entries;
}

}  // namespace larder::engine
