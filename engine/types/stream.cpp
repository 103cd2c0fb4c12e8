#include "engine/types/stream.h"

#include <algorithm>

#include "engine/memory/size_sample.h"
#include "engine/types/dismantle.h"

namespace larder::engine {
namespace {

using format::StreamPartName;
using Part = StreamPartName::Kind;

// Visits a stream's parts in order, past some part. Each method returns false once told to stop.
class PartWalk {
public:
    PartWalk(std::optional<Bytes> after, FunctionRef<bool(const format::Element&)> visit)
        : after_(after ? std::optional(StreamPartName::decode(*after)) : std::nullopt),
          visit_(visit) {}

    bool nodes(const StreamEntries& entries) const {
        if (after_ && after_->kind != Part::node) return true;
        for (auto node = entries.node_after(after_ ? std::optional(after_->id()) : std::nullopt);
             node; node = entries.node_after(node->base())) {
            if (!visit_({StreamPartName::encode(Part::node, {}, node->base()), node->image()}))
                return false;
        }
        return true;
    }

    bool one(const StreamPartName& name, Bytes value) const {
        return name <= after_ || visit_({name.encode(), value});
    }
    bool one(Part kind, Bytes owner, StreamId id, Bytes value) const {
        return visit_({StreamPartName::encode(kind, owner, id), value});
    }

    // Calls `walk_owner(name, owner, last)`. `last` is the part to go on after, if it is that
    // owner's, and otherwise null.
    template <typename Owners, typename WalkOwner>
    bool by_owner(Part kind, const Owners& owners, WalkOwner walk_owner) const {
        if (after_ && after_->kind > kind) return true;
        const bool resumes = after_ && after_->kind == kind;
        for (auto next = resumes ? owners.lower_bound(after_->owner) : owners.begin();
             next != owners.end(); ++next) {
            const Bytes name = next->first;
            if (!walk_owner(name, next->second,
                            resumes && name == after_->owner ? &*after_ : nullptr))
                return false;
        }
        return true;
    }

private:
    std::optional<StreamPartName> after_;
    FunctionRef<bool(const format::Element&)> visit_;
};

}  // namespace

const ConsumerGroup* Stream::find_group(Bytes name) const {
    const auto found = groups().find(name);
    return found == groups().end() ? nullptr : &found->second;
}

ConsumerGroup& Stream::existing_or_new_group(Bytes name) {
    Groups& all = parts_->groups;
    const auto found = all.find(name);
    return (found != all.end() ? found : all.emplace(name, all.get_allocator().resource()).first)
        ->second;
}

void Stream::put_part(Bytes member, Bytes value) {
    const StreamPartName name = StreamPartName::decode(member);
    switch (name.kind) {
        case Part::node: return parts_->entries.put_node(name.id(), value);
        case Part::counters: parts_->counters = format::StreamCounters::decode(value); return;
        case Part::group:
            return existing_or_new_group(name.owner)
                .set_position(format::GroupPosition::decode(value));
        case Part::consumer:
            return existing_or_new_group(name.owner)
                .put_consumer(name.rest, format::ConsumerTimes::decode(value));
        case Part::pending:
            return existing_or_new_group(name.owner)
                .put_pending(name.id(), format::Delivery::decode(value));
        case Part::message:
            return parts_->producers.put(name.owner, name.id(),
                                         format::ProducedMessage::decode(value));
    }
}

void Stream::erase_part(Bytes member) {
    const StreamPartName name = StreamPartName::decode(member);
    const auto group = parts_->groups.find(name.owner);
    switch (name.kind) {
        case Part::node: return parts_->entries.erase_node(name.id());
        case Part::counters: throw std::logic_error("a stream always has its counters");
        case Part::group: parts_->groups.erase(group); return;
        case Part::consumer: return group->second.erase_consumer(name.rest);
        case Part::pending: return group->second.erase_pending(name.id());
        case Part::message: return parts_->producers.erase(name.owner, name.id());
    }
}

std::optional<std::string> Stream::copy_of(Bytes member) const {
    const StreamPartName name = StreamPartName::decode(member);
    const ConsumerGroup* group = find_group(name.owner);
    switch (name.kind) {
        case Part::node:
            if (const auto node = entries().node_for(name.id()); node && node->base() == name.id())
                return std::string(node->image());
            break;
        case Part::counters: return counters().encode();
        case Part::group:
            if (group != nullptr) return group->position().encode();
            break;
        case Part::consumer:
            if (const auto* consumer = group == nullptr ? nullptr : group->find_consumer(name.rest))
                return consumer->times.encode();
            break;
        case Part::pending:
            if (const auto* delivery = group == nullptr ? nullptr : group->find_pending(name.id()))
                return delivery->encode();
            break;
        case Part::message:
            if (const Producers::Message* message = producers().at(name.owner, name.id()))
                return format::ProducedMessage{message->id, message->name}.encode();
    }
    return std::nullopt;
}

void Stream::walk_elements(std::optional<Bytes> after,
                           FunctionRef<bool(const format::Element&)> visit) const {
    const PartWalk walk(after, visit);
    const auto position = [&](Bytes name, const ConsumerGroup& group,
                              const StreamPartName* /*last*/) {
        return walk.one({Part::group, name}, group.position().encode());
    };
    const auto consumers = [&](Bytes name, const ConsumerGroup& group, const StreamPartName* last) {
        const ConsumerGroup::Consumers& all = group.consumers();
        return std::all_of(
            last == nullptr ? all.begin() : all.upper_bound(last->rest), all.end(),
            [&](const auto& one) {
                return walk.one({Part::consumer, name, one.first}, one.second.times.encode());
            });
    };
    const auto pending = [&](Bytes name, const ConsumerGroup& group, const StreamPartName* last) {
        const ConsumerGroup::Deliveries& all = group.pending();
        return std::all_of(last == nullptr ? all.begin() : all.upper_bound(last->id()), all.end(),
                           [&](const auto& one) {
                               return walk.one(Part::pending, name, one.first, one.second.encode());
                           });
    };
    const auto messages = [&](Bytes name, const Producers::Producer& producer,
                              const StreamPartName* last) {
        const auto& all = producer.messages;
        return std::all_of(
            last == nullptr ? all.begin() : all.upper_bound(last->id()), all.end(),
            [&](const auto& one) {
                const format::ProducedMessage message = {one.second.id, one.second.name};
                return walk.one(Part::message, name, one.first, message.encode());
            });
    };
    if (walk.nodes(entries()) && walk.one({Part::counters}, counters().encode()) &&
        walk.by_owner(Part::group, groups(), position) &&
        walk.by_owner(Part::consumer, groups(), consumers) &&
        walk.by_owner(Part::pending, groups(), pending)) {
        walk.by_owner(Part::message, producers().all(), messages);
    }
}

std::size_t Stream::element_count() const {
    std::size_t count = entries().node_count() + 1 + producers().by_age().size();
    for (const auto& [name, group] : groups())
        count += 1 + group.consumers().size() + group.pending().size();
    return count;
}

// What is saved from a damaged file may lack any part, and must make a sound stream all the same.
void Stream::load(const format::Piece& piece) {
    format::StreamCounters& counters = parts_->counters;
    for (const format::Element& part : piece.elements) {
        const StreamPartName name = StreamPartName::decode(part.member);
        if (name.kind == Part::node && size() > 0 && name.id() <= counters.last_id)
            throw format::Malformed("the parts of a stream are out of order");
        put_part(part.member, part.value);
        if (name.kind == Part::node) counters.entries_added = size();
        if (name.kind <= Part::counters && size() > 0) {
            counters.last_id =
                std::max(counters.last_id, entries().front(Direction::backward).value().id);
        }
    }
}

void Stream::undo(const ValueChange& change, const ValueContext& /*context*/) {
    if (change.old_size > 0) return rewrite_tail(change.old_value, change.old_size, {});
    change.kind == ValueChange::Kind::element_added ? erase_part(change.member)
                                                    : put_part(change.member, change.old_value);
}

bool Stream::dismantle(std::size_t& budget) {
    return parts_->entries.dismantle(budget) || parts_->producers.dismantle(budget) ||
           dismantle_each(parts_->groups, budget,
                          [&](ConsumerGroup& group) { return group.dismantle(budget); });
}

std::size_t Stream::memory_used(std::size_t samples) const {
    const auto of_group = [samples](const Groups::value_type& group) {
        return string_memory(group.first) + group.second.memory_used(samples);
    };
    return Heap::usable_size(sizeof(Parts)) + entries().memory_used(samples) +
           tree_memory(groups(), samples, of_group) + producers().memory_used(samples);
}

}  // namespace larder::engine
