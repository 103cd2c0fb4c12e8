// Commands that take entries out of a stream.
#include "engine/commands/families.h"
#include "engine/commands/stream_trimming.h"

namespace larder::engine {
namespace {

// Returns whether it was there.
bool delete_entry(StreamEditor& stream, StreamId id) {
    const std::optional<StreamNode> node = stream.get()->entries().node_for(id);
    if (!node || stream.filter_node(*node, [&](StreamId other) { return other == id; }) == 0)
        return false;
    format::StreamCounters counters = stream.get()->counters();
    counters.max_deleted_id = std::max(counters.max_deleted_id, id);
    stream.set_counters(counters);
    return true;
}

void xdel(Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    if (stream.get() == nullptr) return call.reply().count(0);
    const std::size_t old_length = stream.size();
    for (const StreamId id : id_arguments(call.from(2))) delete_entry(stream, id);
    if (stream.size() < old_length) stream.raise("xdel");
    call.reply().count(old_length - stream.size());
}

struct DeletionRequest {
    Words ids;
    std::optional<References> references;

    explicit DeletionRequest(Words words) {
        for (OptionReader options(words); !options.done();) {
            if (take_references_option(options, references)) continue;
            if (!options.take("IDS", 1)) throw syntax_error();
            const std::size_t count =
                count_argument(options.next(), 1, "Number of IDs must be a positive integer");
            if (count > options.rest().size())
                throw bad_argument("The `numids` parameter must match the number of arguments");
            ids = options.next(count);
        }
        if (ids.empty()) throw bad_argument("IDS option is required");
    }
};

enum class DeletionOutcome : std::int8_t { missing = -1, deleted = 1, still_awaited = 2 };

// With a group, only its pending entries count, and they are acknowledged first.
DeletionOutcome delete_if_released(StreamEditor& stream, std::optional<Bytes> group, StreamId id,
                                   References references) {
    if (group && !stream.erase_pending(*group, id)) return DeletionOutcome::missing;
    if (!release_entry(stream, id, references)) return DeletionOutcome::still_awaited;
    return delete_entry(stream, id) || group ? DeletionOutcome::deleted : DeletionOutcome::missing;
}

template <bool Acknowledges>
void xdelex(Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    const DeletionRequest request(call.from(Acknowledges ? 3 : 2));
    const std::optional<Bytes> group = Acknowledges ? std::optional(call[2]) : std::nullopt;
    std::vector<DeletionOutcome> outcomes;
    if (stream.get() != nullptr && (!group || stream.get()->find_group(*group) != nullptr)) {
        const std::size_t old_length = stream.size();
        for (const StreamId id : id_arguments(request.ids))
            outcomes.push_back(delete_if_released(stream, group, id,
                                                  request.references.value_or(References::kept)));
        if (stream.size() < old_length) stream.raise("xdel");
    }
    outcomes.resize(request.ids.size(), DeletionOutcome::missing);
    call.reply().array(outcomes.size());
    for (const DeletionOutcome outcome : outcomes)
        call.reply().integer(static_cast<std::int64_t>(outcome));
}

void xtrim(Call& call) {
    Trimming trimming;
    for (OptionReader options(call.from(2)); !options.done();) {
        if (!trimming.take_option(options)) throw syntax_error();
    }
    trimming.check(call, true);
    StreamEditor stream = call.edit_stream(call.key());
    call.reply().count(stream.get() == nullptr ? 0 : trimming.apply(call, stream));
}

constexpr auto kStreamDeletionCommands = std::to_array<Command>({
    {"XDEL", -3, kDeletingWrite, kOneKey, xdel, "key id [id ...]"},
    {"XDELEX", -5, kDeletingWrite, kOneKey, xdelex<false>,
     "key [KEEPREF|DELREF|ACKED] IDS numids id [id ...]"},
    {"XACKDEL", -6, kDeletingWrite, kOneKey, xdelex<true>,
     "key group [KEEPREF|DELREF|ACKED] IDS numids id [id ...]"},
    {"XTRIM", -4, kDeletingWrite, kOneKey, xtrim,
     "key MAXLEN|MINID [=|~] threshold [LIMIT count] [KEEPREF|DELREF|ACKED]"},
});

}  // namespace

std::span<const Command> stream_deletion_commands() { return kStreamDeletionCommands; }

}  // namespace larder::engine
