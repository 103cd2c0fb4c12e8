#include "format/keys/stream_parts.h"

#include <initializer_list>

namespace larder::format {
namespace {

template <typename... Unsigned>
std::string varints(Unsigned... numbers) {
    std::string out;
    append_varints(out, numbers...);
    return out;
}

std::uint64_t bits_of(std::int64_t number) { return static_cast<std::uint64_t>(number); }
std::int64_t read_signed(ByteReader& in) { return static_cast<std::int64_t>(in.varint()); }
StreamId read_stream_id(ByteReader& in) { return {in.varint(), in.varint()}; }

}  // namespace

StreamPartName StreamPartName::decode(Bytes member) {
    ByteReader in(member);
    const StreamPartName name = {in.fixed<Kind>(), in.sized(), in.rest()};
    const bool has_id =
        name.kind == Kind::node || name.kind == Kind::pending || name.kind == Kind::message;
    if (name.kind > Kind::message || (name.kind < Kind::group && !name.owner.empty()) ||
        (name.kind != Kind::consumer && name.rest.size() != (has_id ? StreamId::kRawSize : 0))) {
        throw Malformed("a part of a stream is of an unknown kind");
    }
    return name;
}

std::string StreamPartName::encode() const {
    std::string member(1, static_cast<char>(kind));
    append_sized(member, owner);
    return member += rest;
}

std::string StreamPartName::encode(Kind kind, Bytes owner, StreamId id) {
    std::string member;
    member.reserve(2 + owner.size() + StreamId::kRawSize);
    append_sized(member += static_cast<char>(kind), owner);
    id.append_raw_to(member);
    return member;
}

StreamCounters StreamCounters::decode(Bytes value) {
    ByteReader in(value);
    const StreamCounters counters = {read_stream_id(in), read_stream_id(in), in.varint(),
                                     in.varint(),        in.varint(),        in.varint(),
                                     in.varint()};
    in.expect_end();
    return counters;
}

std::string StreamCounters::encode() const {
    return varints(last_id.ms, last_id.seq, max_deleted_id.ms, max_deleted_id.seq, entries_added,
                   memory_seconds, memory_size, messages_added, messages_refused);
}

GroupPosition GroupPosition::decode(Bytes value) {
    ByteReader in(value);
    GroupPosition position = {read_stream_id(in)};
    if (const auto read = static_cast<std::int64_t>(in.varint() - 1); read >= 0)
        position.entries_read = read;
    in.expect_end();
    return position;
}

std::string GroupPosition::encode() const {
    return varints(last_id.ms, last_id.seq, bits_of(entries_read.value_or(-1)) + 1);
}

ConsumerTimes ConsumerTimes::decode(Bytes value) {
    ByteReader in(value);
    const ConsumerTimes times = {read_signed(in), read_signed(in)};
    in.expect_end();
    return times;
}

std::string ConsumerTimes::encode() const {
    return varints(bits_of(seen_at_ms), bits_of(active_at_ms));
}

Delivery Delivery::decode(Bytes value) {
    ByteReader in(value);
    Delivery delivery = {read_signed(in), in.varint(), in.varint()};
    if (!in.empty()) delivery.consumer = in.sized();
    in.expect_end();
    return delivery;
}

std::string Delivery::encode() const {
    std::string value = varints(bits_of(time_ms), count, order);
    if (consumer) append_sized(value, *consumer);
    return value;
}

ProducedMessage ProducedMessage::decode(Bytes value) {
    ByteReader in(value);
    return {read_stream_id(in), in.rest()};
}

std::string ProducedMessage::encode() const { return varints(id.ms, id.seq).append(name); }

void StreamPartChecker::check(Bytes member, Bytes value) {
    using enum StreamPartName::Kind;
    const StreamPartName name = StreamPartName::decode(member);
    if ((!last_member_.empty() && StreamPartName::decode(last_member_) >= name) ||
        (name.kind == node && name.id() <= last_entry_)) {
        throw Malformed("the parts of a stream are out of order");
    }
    last_member_ = member;
    switch (name.kind) {
        case node: last_entry_ = StreamNode(name.id(), value).validate(); return;
        case counters:
            if (StreamCounters::decode(value).last_id < last_entry_)
                throw Malformed("a stream has an entry past its last id");
            return;
        case group: GroupPosition::decode(value); return;
        case consumer: ConsumerTimes::decode(value); return;
        case pending: Delivery::decode(value); return;
        case message: ProducedMessage::decode(value); return;
    }
}

}  // namespace larder::format
