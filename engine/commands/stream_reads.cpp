// Commands that read a stream's entries, alone or as one of a group.
#include "engine/commands/families.h"
#include "engine/commands/stream_handover.h"
#include "engine/commands/stream_read_request.h"
#include "engine/types/stream_progress.h"

namespace larder::engine {
namespace {

void xlen(Call& call) {
    const Stream* stream = call.find<Stream>(call.key());
    call.reply().count(stream == nullptr ? 0 : stream->size());
}

template <Direction Way>
void xrange(Call& call) {
    const StreamId low = range_start_argument(call[Way == Direction::forward ? 2 : 3]);
    const StreamId high = range_end_argument(call[Way == Direction::forward ? 3 : 2]);
    std::optional<std::int64_t> count;
    for (OptionReader options(call.from(4)); !options.done();) {
        if (!options.take("COUNT", 1)) throw syntax_error();
        count = integer_argument(options.next());
    }
    const Stream* stream = call.find<Stream>(call.key());
    if (stream == nullptr) return call.reply().array(0);
    if (count && *count <= 0) return call.reply().null_array();
    reply_with_entries(
        call.reply(),
        entries_between(*stream, low, high, static_cast<std::size_t>(count.value_or(0)), Way));
}

std::vector<StreamEntry> entries_after(const Stream& stream, StreamId id, std::size_t limit) {
    const std::optional<StreamId> first = id.next();
    if (!first || id >= stream.counters().last_id) return {};
    return entries_between(stream, *first, StreamId::max(), limit);
}

void xread(Call& call) {
    const StreamReadRequest request(call, false);
    std::vector<StreamId> positions;
    std::vector<std::pair<Bytes, std::vector<StreamEntry>>> found;
    for (std::size_t i = 0; i < request.keys.size(); ++i) {
        const Stream* stream = call.find<Stream>(request.keys[i]);
        positions.push_back(request.position_in(stream, i).value());
        if (stream == nullptr) continue;
        std::vector<StreamEntry> entries = entries_after(*stream, positions.back(), request.count);
        if (!entries.empty()) found.emplace_back(request.keys[i], std::move(entries));
    }
    if (found.empty() && request.blocks) {
        // Run again, "$" would mean the very entry that it was woken for.
        BlockRequest wait = {request.keys,
                             Stream::kType,
                             request.timeout,
                             {call.from(0).begin(), call.from(0).end()}};
        for (std::size_t i = 0; i < positions.size(); ++i) {
            if (request.ids[i] == "$")
                wait.words[call.size() - positions.size() + i] = positions[i].text();
        }
        if (call.execution().request_block(wait)) return;
    }
    found.empty() ? call.reply().null_array() : call.reply().named_values(found.size());
    for (const auto& [key, entries] : found) {
        call.reply().name(key);
        reply_with_entries(call.reply(), entries);
    }
}

// One stream's share of an XREADGROUP.
class GroupRead {
public:
    GroupRead(Bytes key, std::size_t limit, bool shows_idleness)
        : key_(key),
          limit_(limit == 0 ? ~std::size_t{0} : limit),
          shows_idleness_(shows_idleness) {}

    bool empty() const { return items_.empty(); }

    void take_again(const Call& call, Handover& handover, StreamId after) {
        const auto& pending = handover.consumer().pending;
        for (auto next = pending.upper_bound(after);
             next != pending.end() && items_.size() < limit_;) {
            const StreamId id = *next++;
            const std::optional<StreamEntry> entry = handover.stream().entries().find(id);
            items_.push_back({.entry = entry.value_or(StreamEntry{id}), .is_gone = !entry});
            if (entry)
                handover.give(id, call.now_ms(),
                              one_more_delivery(*handover.group().find_pending(id)));
        }
    }

    // Returns how long it is until another can be claimed, if any is pending.
    std::optional<std::int64_t> claim_idle(const Call& call, Handover& handover,
                                           std::int64_t min_idle_ms) {
        std::optional<std::int64_t> wait_ms;
        for (const ConsumerGroup::Pending* pending : handover.group().claim_queue()) {
            const std::optional<StreamEntry> entry =
                handover.stream().entries().find(pending->first);
            if (!entry) continue;
            const std::int64_t idle_ms = ms_since(call, pending->second.time_ms);
            if (idle_ms < min_idle_ms) wait_ms = min_idle_ms - idle_ms;
            if (wait_ms || items_.size() == limit_) break;
            items_.push_back({*entry, idle_ms, pending->second.count});
        }
        for (const Delivered& item : items_) {
            handover.give(item.entry.id, call.now_ms(),
                          one_more_delivery({.count = item.earlier_count}));
            handover.times.active_at_ms = call.now_ms();
        }
        return wait_ms;
    }

    void take_new(const Call& call, Handover& handover, bool needs_acknowledging) {
        const Stream& stream = handover.stream();
        const std::optional<StreamId> start = handover.position.last_id.next();
        if (!start || *start > stream.counters().last_id || items_.size() == limit_) return;
        const StreamId first_id = first_id_of(stream);
        stream.entries().walk(*start, StreamId::max(), Direction::forward,
                              [&](const StreamEntry& entry) {
                                  advance_position(stream, first_id, entry.id, handover.position);
                                  if (needs_acknowledging) {
                                      handover.give(entry.id, call.now_ms(), 1);
                                      handover.times.active_at_ms = call.now_ms();
                                  }
                                  items_.push_back({entry});
                                  return items_.size() < limit_;
                              });
    }

    void send(ReplySink& reply) const {
        reply.name(key_);
        reply.array(items_.size());
        for (const Delivered& item : items_) {
            if (item.is_gone) {
                reply.array(2);
                reply_with_id(reply, item.entry.id);
                reply.null_array();
                continue;
            }
            reply_with_entry(reply, item.entry, shows_idleness_ ? 2 : 0);
            if (!shows_idleness_) continue;
            reply.integer(item.idle_ms);
            reply.count(item.earlier_count);
        }
    }

private:
    struct Delivered {
        StreamEntry entry;
        std::int64_t idle_ms = 0;
        std::uint64_t earlier_count = 0;
        bool is_gone = false;
    };

    Bytes key_;
    std::size_t limit_;
    bool shows_idleness_;
    std::vector<Delivered> items_;
};

void xreadgroup(Call& call) {
    // An entry that another consumer takes meanwhile wakes nobody, so a claimer looks again.
    constexpr std::int64_t kShortestLookMs = 100;
    constexpr std::int64_t kLongestLookMs = 3'600'000;
    const StreamReadRequest request(call, true);
    std::vector<std::optional<StreamId>> positions;
    positions.reserve(request.keys.size());
    for (std::size_t i = 0; i < request.keys.size(); ++i)
        positions.push_back(request.position_in(call.find<Stream>(request.keys[i]), i));

    std::vector<GroupRead> reads;
    std::optional<std::int64_t> claims_after_ms = request.claims_after_ms;
    Expiry retry_at_ms;
    for (std::size_t i = 0; i < positions.size(); ++i) {
        const std::optional<StreamId>& history_after = positions[i];
        if (history_after) claims_after_ms.reset();
        StreamEditor stream = call.edit_stream(request.keys[i]);
        Handover handover(call, stream, request.keys[i], request.group.value(), request.consumer);
        GroupRead read(request.keys[i], request.count, claims_after_ms.has_value());
        if (claims_after_ms) {
            const std::int64_t wait_ms = read.claim_idle(call, handover, *claims_after_ms)
                                             .value_or(std::max(*claims_after_ms, kShortestLookMs));
            retry_at_ms = sooner(retry_at_ms, call.now_ms() + std::min(wait_ms, kLongestLookMs));
        }
        history_after ? read.take_again(call, handover, *history_after)
                      : read.take_new(call, handover, request.needs_acknowledging);
        if (!read.empty() || !call.execution().is_woken())
            handover.times.seen_at_ms = call.now_ms();
        handover.finish();
        if (!read.empty() || history_after) reads.push_back(std::move(read));
    }
    if (reads.empty() && request.blocks &&
        call.execution().request_block(
            {request.keys, Stream::kType, request.timeout, {}, true, retry_at_ms})) {
        return;
    }
    reads.empty() ? call.reply().null_array() : call.reply().named_values(reads.size());
    for (const GroupRead& read : reads) read.send(call.reply());
}

constexpr KeyPositions kKeysAfterStreams = {.add_more = StreamReadRequest::add_keys};

constexpr auto kStreamReadCommands = std::to_array<Command>({
    {"XLEN", 2, kRead, kOneKey, xlen, "key"},
    {"XRANGE", -4, kRead, kOneKey, xrange<Direction::forward>, "key start end [COUNT count]"},
    {"XREVRANGE", -4, kRead, kOneKey, xrange<Direction::backward>, "key end start [COUNT count]"},
    {"XREAD", -4, kWaits, kKeysAfterStreams, xread,
     "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]"},
    {"XREADGROUP", -7, kBlocks, kKeysAfterStreams, xreadgroup,
     "GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-time] [NOACK] "
     "STREAMS key [key ...] id [id ...]"},
});

}  // namespace

std::span<const Command> stream_read_commands() { return kStreamReadCommands; }

}  // namespace larder::engine
