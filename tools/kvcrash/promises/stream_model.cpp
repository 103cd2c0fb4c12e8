#include "tools/kvcrash/promises/stream_model.h"

#include <algorithm>

#include "format/keys/stream_state.h"

namespace larder::crash {
namespace {

std::uint64_t number_in(const std::string& id) { return std::stoull(id.substr(id.find('-') + 1)); }

std::uint64_t number_after(const std::string& id) { return id == "0-0" ? 0 : number_in(id) + 1; }

const Reply& fact_of(const Reply& map, Bytes name) {
    return *(std::ranges::find(map.elements, name, &Reply::string) + 1);
}

}  // namespace

StreamModel StreamModel::read_from(Commands& store, const std::string& key) {
    StreamModel stream;
    for (const StreamEntry& entry : store.xrange(key))
        stream.entries[number_in(entry.id)] = entry.fields;
    const std::string last_id =
        fact_of(store.command({"XINFO", "STREAM", key}), "last-generated-id").string;
    if (last_id != "0-0") stream.last = number_in(last_id);
    for (const Reply& group : store.command({"XINFO", "GROUPS", key}).elements) {
        stream.unread = number_after(fact_of(group, "last-delivered-id").string);
        for (const PendingEntry& entry : store.xpending(key, kGroup))
            stream.pending[number_in(entry.id)] = {entry.consumer, entry.deliveries};
    }
    return stream;
}

void StreamModel::add(const format::Piece& piece) {
    format::StreamState state;
    for (const format::Element& part : piece.elements)
        state.add_part(format::StreamPartName::decode(part.member), part.value);
    for_each_entry(piece, [this](const format::StreamEntry& entry) {
        entry.for_each_field(
            [&](Bytes field, Bytes value) { entries[entry.id.seq].emplace_back(field, value); });
    });
    if (state.counters.last_id.ms != 0) last = state.counters.last_id.seq;
    for (const auto& [name, group] : state.groups) {
        unread = std::max(unread.value_or(0), number_after(group.position.last_id.text()));
        for (const auto& [id, delivery] : group.pending)
            pending[id.seq] = {std::string(delivery.consumer.value_or("")), delivery.count};
    }
}

const std::string& StreamModel::key_of(const std::vector<std::string>& words) {
    return words[words[0] == "XREADGROUP" ? words.size() - 2 : words[0] == "XGROUP" ? 2 : 1];
}

void StreamModel::apply(const std::vector<std::string>& words) {
    const std::string& name = words[0];
    if (name == "XADD") {  // key MAXLEN length 1-* field value
        last = last ? *last + 1 : 0;
        entries[*last] = {{words[5], words[6]}};
        while (entries.size() > std::stoull(words[3])) entries.erase(entries.begin());
    }
    if (name == "XDEL") entries.erase(number_in(words[2]));
    if (name == "XGROUP") unread = unread.value_or(0);
    if (name == "XACK") pending.erase(number_in(words[3]));
    if (name == "XCLAIM" && pending.contains(number_in(words[5]))) {  // key group consumer 0 id
        const std::uint64_t number = number_in(words[5]);
        pending[number] = {words[3], pending[number].second + 1};
        if (!entries.contains(number)) pending.erase(number);
    }
    if (name != "XREADGROUP" || !unread) return;
    auto next = entries.lower_bound(*unread);  // GROUP group consumer COUNT count
    for (std::uint64_t left = std::stoull(words[5]); left > 0 && next != entries.end();
         --left, ++next) {
        pending[next->first] = {words[3], 1};
        unread = next->first + 1;
    }
}

}  // namespace larder::crash
