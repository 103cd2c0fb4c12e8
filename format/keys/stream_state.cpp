#include "format/keys/stream_state.h"

#include <algorithm>

#include "format/compact/listpack.h"

namespace larder::format {
namespace {

bool holds_item_of_disputed_size(const StreamNode& node) {
    constexpr std::size_t kFirstDisputed = 16378;
    static_assert(is_disputed_size(kFirstDisputed));
    if (node.image().size() < kFirstDisputed) return false;
    bool is_found = false;
    node.for_each_usual_field([&](Bytes field) { is_found |= is_disputed_size(field.size()); });
    node.walk([&](const StreamEntry& entry) {
        entry.for_each_field([&](Bytes field, Bytes value) {
            is_found |= is_disputed_size(field.size()) || is_disputed_size(value.size());
        });
        return !is_found;
    });
    return is_found;
}

using PartKind = StreamPartName::Kind;

template <typename Accepts>
bool has_group(const StreamState& state, Accepts accepts) {
    return std::ranges::any_of(state.groups,
                               [&](const auto& named) { return accepts(named.second); });
}

}  // namespace

void StreamState::add(const Piece& piece, FunctionRef<void(const StreamNode&)> on_node) {
    if (piece.is_first()) *this = {};
    for (const Element& part : piece.elements) {
        const StreamPartName name = StreamPartName::decode(part.member);
        add_part(name, part.value);
        if (name.kind == PartKind::node) on_node({name.id(), part.value});
    }
}

void StreamState::add_part(const StreamPartName& name, Bytes value) {
    const auto group = [&]() -> StreamGroup& { return groups[std::string(name.owner)]; };
    switch (name.kind) {
        case PartKind::node: {
            const StreamNode node(name.id(), value);
            node.walk([this](const StreamEntry& entry) {
                if (length == 0) first_id = entry.id;
                return false;
            });
            has_item_of_disputed_size |= holds_item_of_disputed_size(node);
            length += node.header().count;
            return;
        }
        case PartKind::counters: counters = StreamCounters::decode(value); return;
        case PartKind::group: group().position = GroupPosition::decode(value); return;
        case PartKind::consumer:
            group().consumers[std::string(name.rest)] = ConsumerTimes::decode(value);
            return;
        case PartKind::pending: {
            StreamGroup& owner = group();
            Delivery delivery = Delivery::decode(value);
            if (delivery.consumer)
                delivery.consumer =
                    owner.consumers.try_emplace(std::string(*delivery.consumer)).first->first;
            return owner.pending.push_back({name.id(), delivery});
        }
        case PartKind::message: {
            const ProducedMessage message = ProducedMessage::decode(value);
            return producers[std::string(name.owner)].push_back(
                {std::string(message.name), message.id});
        }
    }
}

void StreamState::for_each_part(FunctionRef<void(Bytes, Bytes)> visit) const {
    visit(StreamPartName{PartKind::counters}.encode(), counters.encode());
    for (const auto& [name, group] : groups)
        visit(StreamPartName{PartKind::group, name}.encode(), group.position.encode());
    for (const auto& [name, group] : groups) {
        for (const auto& [consumer, times] : group.consumers)
            visit(StreamPartName{PartKind::consumer, name, consumer}.encode(), times.encode());
    }
    for (const auto& [name, group] : groups) {
        for (const auto& [id, delivery] : group.pending)
            visit(StreamPartName::encode(PartKind::pending, name, id), delivery.encode());
    }
    for (const auto& [producer, messages] : producers) {
        std::uint64_t place = 0;
        for (const auto& [name, id] : messages) {
            visit(StreamPartName::encode(PartKind::message, producer, {0, place++}),
                  ProducedMessage{id, name}.encode());
        }
    }
}

bool StreamState::has_read_counts() const {
    return counters.entries_added != length || counters.max_deleted_id != StreamId() ||
           has_group(*this, [](const StreamGroup& group) {
               return group.position.entries_read.has_value();
           });
}

// A server that loads a stream without them takes the time of being seen for both.
bool StreamState::has_active_times() const {
    return has_group(*this, [](const StreamGroup& group) {
        return std::ranges::any_of(group.consumers, [](const auto& consumer) {
            return consumer.second.active_at_ms != consumer.second.seen_at_ms;
        });
    });
}

bool StreamState::has_producer_state() const {
    constexpr StreamCounters kUsual;
    return !producers.empty() || counters.memory_seconds != kUsual.memory_seconds ||
           counters.memory_size != kUsual.memory_size || counters.messages_added != 0 ||
           counters.messages_refused != 0;
}

bool StreamState::has_entries_given_back() const {
    return has_group(*this, [](const StreamGroup& group) {
        return std::ranges::any_of(group.pending,
                                   [](const auto& pending) { return !pending.delivery.consumer; });
    });
}

void for_each_node(const Piece& piece, FunctionRef<void(const StreamNode&)> visit) {
    for (const Element& part : piece.elements) {
        const StreamPartName name = StreamPartName::decode(part.member);
        if (name.kind == PartKind::node) visit({name.id(), part.value});
    }
}

void for_each_entry(const Piece& piece, FunctionRef<void(const StreamEntry&)> visit) {
    for_each_node(piece, [&](const StreamNode& node) {
        node.walk([&](const StreamEntry& entry) {
            visit(entry);
            return true;
        });
    });
}

}  // namespace larder::format
