// Commands that pass pending entries from one consumer to another, or give them back.
#include <fmt/core.h>

#include "engine/commands/families.h"
#include "engine/commands/stream_handover.h"

namespace larder::engine {
namespace {

struct ClaimTerms {
    std::int64_t min_idle_ms = 0;
    std::int64_t time_ms = 0;
    std::int64_t count = -1;  // Of deliveries. Negative leaves it to be counted.
    bool forces = false;
    bool just_ids = false;
};

// What one XCLAIM or XAUTOCLAIM has come to.
struct Claims {
    std::vector<StreamEntry> taken;
    std::vector<StreamId> gone;

    void try_one(const Call& call, Handover& handover, const ClaimTerms& terms, StreamId id) {
        const std::optional<StreamEntry> entry = handover.stream().entries().find(id);
        // A server writes down pending entries that have been deleted, though it cannot read them
        // back.
        if (!entry && !call.execution().host().is_in_rewritten_log()) {
            handover.drop(id);
            return gone.push_back(id);
        }
        const format::Delivery* found = handover.group().find_pending(id);
        if (found == nullptr && !terms.forces) return;
        const format::Delivery delivery = found == nullptr ? format::Delivery{.count = 1} : *found;
        if (delivery.consumer && ms_since(call, delivery.time_ms) < terms.min_idle_ms) return;
        const std::uint64_t counted = terms.just_ids ? delivery.count : one_more_delivery(delivery);
        handover.give(id, terms.time_ms,
                      terms.count < 0 ? counted : static_cast<std::uint64_t>(terms.count));
        handover.times.active_at_ms = handover.times.seen_at_ms;
        taken.push_back(entry.value_or(StreamEntry{id}));
    }

    void reply_with_taken(ReplySink& reply, const ClaimTerms& terms) const {
        if (!terms.just_ids) return reply_with_entries(reply, taken);
        reply.array(taken.size());
        for (const StreamEntry& entry : taken) reply_with_id(reply, entry.id);
    }
};

// Returns the id that LASTID gives.
StreamId read_claim_options(const Call& call, OptionReader options, ClaimTerms& terms) {
    const auto number_for = [&](Bytes option) {
        return integer_argument(options.next(),
                                fmt::format("Invalid {} option argument for XCLAIM", option));
    };
    StreamId last_id;
    terms.time_ms = call.now_ms();
    while (!options.done()) {
        if (options.take("FORCE")) {
            terms.forces = true;
        } else if (options.take("JUSTID")) {
            terms.just_ids = true;
        } else if (options.take("IDLE", 1)) {
            terms.time_ms = call.now_ms() - std::max<std::int64_t>(number_for("IDLE"), 0);
        } else if (options.take("TIME", 1)) {
            terms.time_ms = number_for("TIME");
        } else if (options.take("RETRYCOUNT", 1)) {
            terms.count = number_for("RETRYCOUNT");
        } else if (options.take("LASTID", 1)) {
            last_id = id_argument(options.next());
        } else {
            throw bad_argument(
                fmt::format("Unrecognized XCLAIM option '{}'", echo(options.next())));
        }
    }
    if (terms.time_ms < 0 || (terms.time_ms > call.now_ms() && !call.is_replay()))
        terms.time_ms = call.now_ms();
    return last_id;
}

void xclaim(Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    group_argument(call, stream.get());
    ClaimTerms terms = {integer_argument(call[4], "Invalid min-idle-time argument for XCLAIM")};
    std::vector<StreamId> ids;
    for (const Bytes word : call.from(5)) {
        const std::optional<StreamId> id = parse_stream_id(word);
        if (!id) break;
        ids.push_back(*id);
    }
    const StreamId last_id =
        read_claim_options(call, OptionReader(call.from(5 + ids.size())), terms);

    Handover handover(call, stream, call.key(), call[2], call[3]);
    handover.position.last_id = std::max(handover.position.last_id, last_id);
    // A server's log says when the entry was delivered, and has nothing nearer to the truth.
    handover.times.seen_at_ms = call.is_replay() ? terms.time_ms : call.now_ms();
    Claims claims;
    for (const StreamId id : ids) claims.try_one(call, handover, terms, id);
    handover.finish();
    claims.reply_with_taken(call.reply(), terms);
}

void xautoclaim(Call& call) {
    constexpr std::size_t kTriesPerEntry = 10;
    constexpr std::size_t kLargestCount = kMostDeliveries / 16;
    ClaimTerms terms = {integer_argument(call[4], "Invalid min-idle-time argument for XAUTOCLAIM"),
                        call.now_ms()};
    const StreamId start = range_start_argument(call[5]);
    std::size_t count = 100;
    for (OptionReader options(call.from(6)); !options.done();) {
        if (options.take("COUNT", 1)) {
            count = count_argument(options.next(), 1, "COUNT must be > 0");
            if (count > kLargestCount) throw bad_argument("COUNT must be > 0");
        } else if (options.take("JUSTID")) {
            terms.just_ids = true;
        } else {
            throw syntax_error();
        }
    }
    StreamEditor stream = call.edit_stream(call.key());
    const ConsumerGroup::Deliveries& pending = group_argument(call, stream.get()).pending();
    Handover handover(call, stream, call.key(), call[2], call[3]);
    handover.times.seen_at_ms = call.now_ms();
    Claims claims;
    auto next = pending.lower_bound(start);
    for (std::size_t tries = 0; next != pending.end() && tries < count * kTriesPerEntry &&
                                claims.taken.size() + claims.gone.size() < count;
         ++tries) {
        claims.try_one(call, handover, terms, (next++)->first);
    }
    handover.finish();
    call.reply().array(3);
    reply_with_id(call.reply(), next == pending.end() ? StreamId() : next->first);
    claims.reply_with_taken(call.reply(), terms);
    call.reply().array(claims.gone.size());
    for (const StreamId id : claims.gone) reply_with_id(call.reply(), id);
}

struct ReturnRequest {
    Bytes mode;
    Words ids;
    std::optional<std::int64_t> count;
    bool forces = false;

    explicit ReturnRequest(Words words) : mode(words[0]) {
        if (!is_word(mode, "SILENT") && !is_word(mode, "FAIL") && !is_word(mode, "FATAL"))
            throw bad_argument("mode must be SILENT, FAIL, or FATAL");
        for (OptionReader options(words.subspan(1)); !options.done();) {
            if (options.take("IDS", 1)) {
                read_ids(options);
            } else if (options.take("FORCE")) {
                forces = true;
            } else if (options.take("RETRYCOUNT", 1)) {
                count = integer_argument(options.next());
                if (count < 0) throw bad_argument("Invalid RETRYCOUNT value, must be >= 0");
            } else {
                throw bad_argument(
                    fmt::format("Unrecognized XNACK option '{}'", echo(options.next())));
            }
        }
        if (ids.empty()) throw bad_argument("syntax error, expected IDS keyword");
    }

    void read_ids(OptionReader& options) {
        const std::size_t id_count =
            list_size_argument(options.next(), "numids must be a positive integer");
        if (id_count > options.rest().size())
            throw bad_argument("number of IDs doesn't match numids");
        ids = options.next(id_count);
    }

    std::uint64_t count_after(std::uint64_t deliveries) const {
        if (count) return static_cast<std::uint64_t>(*count);
        if (is_word(mode, "FATAL")) return kMostDeliveries;
        return deliveries - (is_word(mode, "SILENT") && deliveries > 0 ? 1 : 0);
    }
};

void xnack(Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    const ConsumerGroup& group = group_argument(call, stream.get());
    const ReturnRequest request(call.from(3));
    std::size_t returned = 0;
    for (const StreamId id : id_arguments(request.ids)) {
        const format::Delivery* delivery = group.find_pending(id);
        const bool may_add =
            call.execution().host().is_in_rewritten_log() || stream.get()->entries().find(id);
        if (delivery == nullptr && !(request.forces && may_add)) continue;
        stream.put_pending(
            call[2], id, {.count = request.count_after(delivery == nullptr ? 0 : delivery->count)});
        ++returned;
    }
    if (returned > 0) stream.announce();
    call.reply().count(returned);
}

void xdeliver(Call& call) {
    constexpr std::size_t kFixedWords = 8;
    if ((call.size() - kFixedWords) % 3 != 0) throw wrong_arity(call.name());
    StreamEditor stream = call.edit_stream(call.key());
    group_argument(call, stream.get());
    stream.put_group(call[2],
                     {id_argument(call[3]),
                      call[4].empty() ? std::nullopt : std::optional(integer_argument(call[4]))});
    stream.put_consumer(call[2], call[5], {integer_argument(call[6]), integer_argument(call[7])});
    for (std::size_t i = kFixedWords; i < call.size(); i += 3) {
        const std::optional<std::uint64_t> count = format::parse_unsigned(call[i + 2]);
        if (!count) throw syntax_error();
        stream.put_pending(
            call[2], id_argument(call[i]),
            {.time_ms = integer_argument(call[i + 1]), .count = *count, .consumer = call[5]});
    }
    call.reply().ok();
}

constexpr auto kStreamClaimCommands = std::to_array<Command>({
    {"XCLAIM", -6, kWrite, kOneKey, xclaim,
     "key group consumer min-idle-time id [id ...] [IDLE milliseconds] [TIME unix-milliseconds] "
     "[RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]"},
    {"XAUTOCLAIM", -6, kWrite, kOneKey, xautoclaim,
     "key group consumer min-idle-time start [COUNT count] [JUSTID]"},
    {"XNACK", -7, kLoggedWrite, kOneKey, xnack,
     "key group SILENT|FAIL|FATAL IDS numids id [id ...] [RETRYCOUNT count] [FORCE]"},
    {"XDELIVER", -8, kOnlyInLogs, kOneKey, xdeliver,
     "key group last-id entries-read consumer seen-at active-at [id time count ...]"},
});

}  // namespace

std::span<const Command> stream_claim_commands() { return kStreamClaimCommands; }

}  // namespace larder::engine
