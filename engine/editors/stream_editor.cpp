#include "engine/editors/stream_editor.h"

namespace larder::engine {
namespace {

using format::StreamPartName;
using PartKind = StreamPartName::Kind;

std::string name_of_node(StreamId base) { return StreamPartName::encode(PartKind::node, {}, base); }

}  // namespace

void StreamEditor::put(Bytes member, Bytes value, Watchers watchers) {
    const std::optional<std::string> old = get()->copy_of(member);
    change({.kind = old ? ValueChange::Kind::element_changed : ValueChange::Kind::element_added,
            .member = member,
            .old_value = old ? Bytes(*old) : Bytes()},
           watchers)
        .put_part(member, value);
}

bool StreamEditor::erase(Bytes member, Watchers watchers) {
    const std::optional<std::string> old = get()->copy_of(member);
    if (!old) return false;
    change({.kind = ValueChange::Kind::element_removed, .member = member, .old_value = *old},
           watchers)
        .erase_part(member);
    return true;
}

void StreamEditor::set_counters(const format::StreamCounters& counters) {
    put(StreamPartName{PartKind::counters}.encode(), counters.encode());
}

void StreamEditor::append(StreamId id, Words pairs) {
    const std::optional<StreamNode> tail = existing_or_new().entries().node_for(id);
    if (tail && tail->has_room_for(pairs)) {
        std::string entry;
        const auto header = std::bit_cast<std::array<char, format::kStreamNodeHeaderSize>>(
            tail->encode_entry(id, pairs, tail->are_usual(pairs), entry));
        change({.old_size = tail->image().size(),
                .member = name_of_node(tail->base()),
                .old_value = tail->image().substr(0, header.size())})
            .rewrite_tail({header.data(), header.size()}, tail->image().size(), entry);
    } else {
        std::string image = format::start_stream_node(pairs, 2);
        format::append_stream_entry(image, id, id, pairs, /*is_usual=*/true);
        put(name_of_node(id), image, Watchers::aborted);
    }
    format::StreamCounters counters = get()->counters();
    counters.last_id = id;
    ++counters.entries_added;
    set_counters(counters);
    announce();
}

std::size_t StreamEditor::filter_node(const StreamNode& node, FunctionRef<bool(StreamId)> drops) {
    std::string image;
    std::size_t copied = 0;
    format::StreamNodeHeader header = node.header();
    node.walk([&](const StreamEntry& entry) {
        if (!drops(entry.id)) return true;
        const auto start = static_cast<std::size_t>(entry.bytes.data() - node.image().data());
        image += node.image().substr(copied, start - copied);
        copied = start + entry.bytes.size();
        --header.count;
        return true;
    });
    const std::size_t dropped = node.header().count - header.count;
    if (header.count == 0) {
        erase_node(node.base());
    } else if (dropped > 0) {
        image += node.image().substr(copied);
        format::store(image.data(), header);
        put(name_of_node(node.base()), image, Watchers::aborted);
    }
    return dropped;
}

void StreamEditor::erase_node(StreamId base) { erase(name_of_node(base), Watchers::aborted); }

void StreamEditor::put_group(Bytes group, const format::GroupPosition& position) {
    put(StreamPartName{PartKind::group, group}.encode(), position.encode());
}

void StreamEditor::erase_group(Bytes group) {
    const ConsumerGroup& found = *get()->find_group(group);
    while (!found.pending().empty()) erase_pending(group, found.pending().rbegin()->first);
    while (!found.consumers().empty()) erase_consumer(group, found.consumers().begin()->first);
    erase(StreamPartName{PartKind::group, group}.encode());
}

void StreamEditor::put_consumer(Bytes group, Bytes consumer, const format::ConsumerTimes& times) {
    put(StreamPartName{PartKind::consumer, group, consumer}.encode(), times.encode());
}

void StreamEditor::erase_consumer(Bytes group, Bytes consumer) {
    const auto& pending = get()->find_group(group)->find_consumer(consumer)->pending;
    while (!pending.empty()) erase_pending(group, *pending.rbegin());
    erase(StreamPartName{PartKind::consumer, group, consumer}.encode());
}

void StreamEditor::put_pending(Bytes group, StreamId id, format::Delivery delivery) {
    delivery.order = get()->find_group(group)->next_order();
    put(StreamPartName::encode(PartKind::pending, group, id), delivery.encode());
}

bool StreamEditor::erase_pending(Bytes group, StreamId id) {
    return erase(StreamPartName::encode(PartKind::pending, group, id));
}

void StreamEditor::add_message(Bytes producer, const format::ProducedMessage& message) {
    const Producers::Producer* line = get()->producers().find(producer);
    const Producers::Place place =
        line == nullptr ? Producers::Place()
                        : line->messages.rbegin()->first.next().value_or(StreamId::max());
    put(StreamPartName::encode(PartKind::message, producer, place), message.encode());
}

void StreamEditor::erase_message(Bytes producer, Producers::Place place) {
    erase(StreamPartName::encode(PartKind::message, producer, place));
}

}  // namespace larder::engine
