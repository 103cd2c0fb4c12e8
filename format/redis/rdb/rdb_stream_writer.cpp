#include "format/redis/rdb/rdb_stream_writer.h"

#include <algorithm>

#include "format/redis/rdb/rdb_stream.h"
#include "format/redis/rdb/rdb_writer.h"

namespace larder::format {
namespace {

using PendingList = std::vector<const StreamGroup::Pending*>;

void append_id(std::string& out, StreamId id) {
    append_rdb_length(out, id.ms);
    append_rdb_length(out, id.seq);
}

void append_ids(std::string& out, const PendingList& list) {
    append_rdb_length(out, list.size());
    for (const StreamGroup::Pending* pending : list) pending->id.append_raw_to(out);
}

void append_group(std::string& out, const StreamGroup& group, RdbType type) {
    append_id(out, group.position.last_id);
    if (type >= RdbType::stream_with_counters)
        append_rdb_length(out,
                          static_cast<std::uint64_t>(group.position.entries_read.value_or(-1)));

    std::map<std::optional<Bytes>, PendingList> by_consumer;
    for (const auto& pending : group.pending)
        by_consumer[pending.delivery.consumer].push_back(&pending);
    PendingList& given_back = by_consumer[std::nullopt];
    const bool keeps_given_back = type >= RdbType::stream_with_nacks;
    append_rdb_length(out, group.pending.size() - (keeps_given_back ? 0 : given_back.size()));
    for (const auto& [id, delivery] : group.pending) {
        if (!delivery.consumer && !keeps_given_back) continue;
        id.append_raw_to(out);
        append(out, delivery.time_ms);
        append_rdb_length(out, delivery.count);
    }
    append_rdb_length(out, group.consumers.size());
    for (const auto& [name, times] : group.consumers) {
        append_rdb_string(out, name);
        append(out, times.seen_at_ms);
        if (type >= RdbType::stream_with_active_times) append(out, times.active_at_ms);
        append_ids(out, by_consumer[Bytes(name)]);
    }
    if (!keeps_given_back) return;
    std::ranges::stable_sort(given_back, {},
                             [](const auto* pending) { return pending->delivery.order; });
    append_ids(out, given_back);
}

void append_producers(std::string& out, const StreamState& state) {
    append_rdb_length(out, state.counters.memory_seconds);
    append_rdb_length(out, state.counters.memory_size);
    append_rdb_length(out, state.producers.size());
    for (const auto& [producer, messages] : state.producers) {
        append_rdb_string(out, producer);
        append_rdb_length(out, messages.size());
        for (const auto& [name, id] : messages) {
            append_rdb_string(out, name);
            append_id(out, id);
        }
    }
    append_rdb_length(out, state.counters.messages_added);
    append_rdb_length(out, state.counters.messages_refused);
}

}  // namespace

RdbType stream_type_in(RdbVersion version) {
    if (version.is_valkey()) return RdbType::stream_with_active_times;
    if (version.number >= 14) return RdbType::stream_with_nacks;
    if (version.number == 13) return RdbType::stream_with_producers;
    if (version.number >= 11) return RdbType::stream_with_active_times;
    return version.number == 10 ? RdbType::stream_with_counters : RdbType::stream;
}

RdbVersion earliest_version_for(const StreamState& state) {
    if (state.has_entries_given_back() || state.has_item_of_disputed_size) return {14};
    if (state.has_producer_state()) return {13};
    if (state.has_active_times()) return {11};
    // A server guesses at the counts that version 9 lacks, even where they were not known.
    return state.has_read_counts() || !state.groups.empty() ? RdbVersion{10} : kPortableRdbVersion;
}

void append_rdb_stream_node(std::string& out, const StreamNode& node, ListpackDialect dialect) {
    ListpackWriter items(dialect);
    const auto add_number = [&](std::uint64_t number) {
        items.add(static_cast<std::int64_t>(number));
    };
    add_number(node.header().count);
    add_number(0);
    add_number(node.usual_field_count());
    node.for_each_usual_field([&](Bytes field) { items.add(field); });
    add_number(0);
    node.walk([&](const StreamEntry& entry) {
        items.add(entry.has_usual_fields ? kRdbEntryHasUsualFields : 0);
        add_number(entry.id.ms - node.base().ms);
        add_number(entry.id.seq - node.base().seq);
        if (!entry.has_usual_fields) add_number(entry.field_count);
        entry.for_each_field([&](Bytes field, Bytes value) {
            if (!entry.has_usual_fields) items.add(field);
            items.add(value);
        });
        add_number(entry.has_usual_fields ? 3 + entry.field_count : 4 + 2 * entry.field_count);
        return true;
    });
    append_rdb_length(out, StreamId::kRawSize);
    node.base().append_raw_to(out);
    append_rdb_string(out, items.finish());
}

void append_rdb_stream_state(std::string& out, const StreamState& state, RdbVersion version) {
    const RdbType type = stream_type_in(version);
    append_rdb_length(out, state.length);
    append_id(out, state.counters.last_id);
    if (type >= RdbType::stream_with_counters) {
        append_id(out, state.first_id);
        append_id(out, state.counters.max_deleted_id);
        append_rdb_length(out, state.counters.entries_added);
    }
    append_rdb_length(out, state.groups.size());
    for (const auto& [name, group] : state.groups) {
        append_rdb_string(out, name);
        append_group(out, group, type);
    }
    if (type >= RdbType::stream_with_producers) append_producers(out, state);
}

}  // namespace larder::format
