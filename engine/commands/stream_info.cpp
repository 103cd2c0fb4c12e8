// XINFO and XPENDING.
#include "engine/commands/families.h"
#include "engine/commands/stream_handover.h"
#include "engine/commands/stream_producers.h"
#include "engine/types/stream_progress.h"

namespace larder::engine {
namespace {

// Writes the names and values of a map.
class Facts {
public:
    Facts(ReplySink& reply, std::size_t count) : reply_(reply) { reply.map(count); }

    // The caller writes the value.
    ReplySink& name(Bytes name) const {
        reply_.bulk(name);
        return reply_;
    }
    void add(Bytes fact, std::uint64_t count) const { name(fact).count(count); }
    void add(Bytes fact, StreamId id) const { reply_with_id(name(fact), id); }
    void add_if_known(Bytes fact, std::optional<std::int64_t> count) const {
        count ? name(fact).integer(*count) : name(fact).null();
    }
    void add_progress(const Stream& stream, const format::GroupPosition& position) const {
        add("last-delivered-id", position.last_id);
        add_if_known("entries-read", position.entries_read);
        add_if_known("lag", lag_of(stream, position));
    }

private:
    ReplySink& reply_;
};

const Stream& stream_to_describe(const Call& call) {
    if (const Stream* stream = call.find<Stream>(call[2])) return *stream;
    throw bad_argument("no such key");
}

void xinfo_groups(Call& call) {
    const Stream& stream = stream_to_describe(call);
    call.reply().array(stream.groups().size());
    for (const auto& [name, group] : stream.groups()) {
        const Facts facts(call.reply(), 6);
        facts.name("name").bulk(name);
        facts.add("consumers", group.consumers().size());
        facts.add("pending", group.pending().size());
        facts.add_progress(stream, group.position());
    }
}

void xinfo_consumers(Call& call) {
    const ConsumerGroup& group = subcommand_group_argument(call, stream_to_describe(call));
    call.reply().array(group.consumers().size());
    for (const auto& [name, consumer] : group.consumers()) {
        const auto [seen_at_ms, active_at_ms] = consumer.times;
        const Facts facts(call.reply(), 4);
        facts.name("name").bulk(name);
        facts.add("pending", consumer.pending.size());
        facts.name("idle").integer(ms_since(call, seen_at_ms));
        facts.name("inactive").integer(active_at_ms == -1 ? -1 : ms_since(call, active_at_ms));
    }
}

// Begins an array of the first `limit` of them, or with 0, of all. `each` writes one.
template <typename Container, typename Each>
void list_some(ReplySink& reply, const Container& all, std::size_t limit, Each each) {
    const std::size_t count = limit == 0 ? all.size() : std::min(limit, all.size());
    reply.array(count);
    std::for_each_n(all.begin(), count, each);
}

void describe_in_full(ReplySink& reply, const Stream& stream, Bytes name, std::size_t limit) {
    const ConsumerGroup& group = *stream.find_group(name);
    const auto describe_pending = [&](StreamId id, const format::Delivery& delivery,
                                      bool with_consumer) {
        reply.array(with_consumer ? 4 : 3);
        reply_with_id(reply, id);
        if (with_consumer) reply.bulk(delivery.consumer.value_or(""));
        reply.integer(delivery.time_ms);
        reply.count(delivery.count);
    };
    std::size_t given_back = group.pending().size();
    for (const auto& named : group.consumers()) given_back -= named.second.pending.size();

    const Facts facts(reply, 8);
    facts.name("name").bulk(name);
    facts.add_progress(stream, group.position());
    facts.add("pel-count", group.pending().size());
    facts.add("nacked-count", given_back);
    list_some(facts.name("pending"), group.pending(), limit,
              [&](const ConsumerGroup::Pending& pending) {
                  describe_pending(pending.first, pending.second, true);
              });
    facts.name("consumers").array(group.consumers().size());
    for (const auto& [consumer_name, consumer] : group.consumers()) {
        const Facts own(reply, 5);
        own.name("name").bulk(consumer_name);
        own.name("seen-time").integer(consumer.times.seen_at_ms);
        own.name("active-time").integer(consumer.times.active_at_ms);
        own.add("pel-count", consumer.pending.size());
        list_some(own.name("pending"), consumer.pending, limit,
                  [&](StreamId id) { describe_pending(id, *group.find_pending(id), false); });
    }
}

// Old messages go with the next write, and do not count meanwhile.
void add_producer_facts(const Call& call, const Facts& facts, const Stream& stream) {
    const Producers& producers = stream.producers();
    std::size_t producer_count = producers.all().size();
    std::size_t message_count = producers.by_age().size();
    const std::optional<std::uint64_t> horizon = forgetting_horizon(call, stream);
    std::map<Bytes, std::size_t> old_counts;
    for (const Producers::Found& message : producers.by_age()) {
        if (message.id.ms > horizon) break;
        --message_count;
        if (++old_counts[message.producer] == producers.find(message.producer)->messages.size())
            --producer_count;
    }
    facts.add("idmp-duration", stream.counters().memory_seconds);
    facts.add("idmp-maxsize", stream.counters().memory_size);
    facts.add("pids-tracked", producer_count);
    facts.add("iids-tracked", message_count);
    facts.add("iids-added", stream.counters().messages_added);
    facts.add("iids-duplicates", stream.counters().messages_refused);
}

void xinfo_stream(Call& call) {
    const Stream& stream = stream_to_describe(call);
    OptionReader options(call.from(3));
    const bool is_full = options.take("FULL");
    const bool has_count = is_full && options.rest().size() == 2 && options.take("COUNT");
    const std::int64_t count = has_count ? integer_argument(options.next()) : -1;
    if (!options.done()) throw subcommand_syntax_error(call);
    const auto limit = static_cast<std::size_t>(count < 0 ? 10 : count);

    const Facts facts(call.reply(), is_full ? 15 : 16);
    facts.add("length", stream.size());
    // The tree here has one node for each key.
    facts.add("radix-tree-keys", stream.entries().node_count());
    facts.add("radix-tree-nodes", stream.entries().node_count());
    facts.add("last-generated-id", stream.counters().last_id);
    facts.add("max-deleted-entry-id", stream.counters().max_deleted_id);
    facts.add("entries-added", stream.counters().entries_added);
    facts.add("recorded-first-entry-id", first_id_of(stream));
    add_producer_facts(call, facts, stream);
    if (is_full) {
        reply_with_entries(facts.name("entries"),
                           entries_between(stream, {}, StreamId::max(), limit));
        facts.name("groups").array(stream.groups().size());
        for (const auto& named : stream.groups())
            describe_in_full(call.reply(), stream, named.first, limit);
        return;
    }
    facts.add("groups", stream.groups().size());
    for (const Direction direction : {Direction::forward, Direction::backward}) {
        const std::optional<StreamEntry> entry = stream.entries().front(direction);
        ReplySink& reply =
            facts.name(direction == Direction::forward ? "first-entry" : "last-entry");
        entry ? reply_with_entry(reply, *entry) : reply.null();
    }
}

void sum_up_pending(ReplySink& reply, const ConsumerGroup& group) {
    reply.array(4);
    reply.count(group.pending().size());
    if (group.pending().empty()) {
        reply.null();
        reply.null();
        return reply.null_array();
    }
    reply_with_id(reply, group.pending().begin()->first);
    reply_with_id(reply, group.pending().rbegin()->first);
    const auto has_some = [](const auto& named) { return !named.second.pending.empty(); };
    reply.array(static_cast<std::size_t>(std::ranges::count_if(group.consumers(), has_some)));
    for (const auto& [name, consumer] : group.consumers()) {
        if (consumer.pending.empty()) continue;
        reply.array(2);
        reply.bulk(name);
        reply.bulk(std::to_string(consumer.pending.size()));
    }
}

void list_pending(Call& call) {
    OptionReader options(call.from(3));
    const std::int64_t min_idle_ms = options.take("IDLE") ? integer_argument(options.next()) : 0;
    if (options.rest().size() < 3) throw syntax_error();
    const Words range = options.next(3);
    const std::int64_t count = integer_argument(range[2]);
    const StreamId low = range_start_argument(range[0]);
    const StreamId high = range_end_argument(range[1]);
    const ConsumerGroup& group = group_argument(call, call.find<Stream>(call.key()));

    std::vector<std::pair<StreamId, const format::Delivery*>> found;
    const auto consider = [&](StreamId id, const format::Delivery& delivery) {
        if (id > high || std::ssize(found) >= count) return false;
        if (!delivery.consumer || ms_since(call, delivery.time_ms) >= min_idle_ms)
            found.emplace_back(id, &delivery);
        return true;
    };
    if (options.done()) {
        auto next = group.pending().lower_bound(low);
        while (next != group.pending().end() && consider(next->first, next->second)) ++next;
    } else if (const ConsumerGroup::Consumer* consumer = group.find_consumer(options.next())) {
        auto next = consumer->pending.lower_bound(low);
        while (next != consumer->pending.end() && consider(*next, *group.find_pending(*next)))
            ++next;
    }
    call.reply().array(found.size());
    for (const auto& [id, delivery] : found) {
        call.reply().array(4);
        reply_with_id(call.reply(), id);
        call.reply().bulk(delivery->consumer.value_or(""));
        call.reply().integer(delivery->consumer ? ms_since(call, delivery->time_ms) : -1);
        call.reply().count(delivery->count);
    }
}

void xpending(Call& call) {
    if (call.size() == 3)
        return sum_up_pending(call.reply(), group_argument(call, call.find<Stream>(call.key())));
    if (call.size() < 6 || call.size() > 9) throw syntax_error();
    list_pending(call);
}

constexpr auto kStreamInfoCommands = std::to_array<Command>({
    {"XPENDING", -3, kRead, kOneKey, xpending,
     "key group [[IDLE min-idle-time] start end count [consumer]]"},
    {"XINFO", -2, kParent, kNoKeys, nullptr, ""},
    {"XINFO|STREAM", -3, kRead, {2, 2}, xinfo_stream, "key [FULL [COUNT count]]"},
    {"XINFO|GROUPS", 3, kRead, {2, 2}, xinfo_groups, "key"},
    {"XINFO|CONSUMERS", 4, kRead, {2, 2}, xinfo_consumers, "key group"},
    {"XINFO|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> stream_info_commands() { return kStreamInfoCommands; }

}  // namespace larder::engine
