#include "format/compact/stream_node.h"

#include <algorithm>
#include <limits>

#include "format/base/number.h"
#include "format/compact/listpack.h"

namespace larder::format {
namespace {

// Redis's defaults for stream-node-max-bytes and stream-node-max-entries.
constexpr std::size_t kNodeListpackSize = 4096;
constexpr std::size_t kNodeEntries = 100;

void append_item(std::string& out, Bytes text) {
    constexpr std::size_t kLongestNumber = 18;  // So that two more bits fit.
    if (const auto number = text.size() <= kLongestNumber ? parse_integer(text) : std::nullopt) {
        const auto magnitude = static_cast<std::uint64_t>(std::abs(*number));
        return append_varint(out, magnitude << 2 | (*number < 0 ? 3U : 1U));
    }
    append_varint(out, text.size() * 2);
    out += text;
}

Item read_item(ByteReader& in) {
    const std::uint64_t tag = in.varint();
    if (tag % 2 == 0) return Item(in.take(tag / 2));
    const auto magnitude = static_cast<std::int64_t>(tag >> 2);
    return Item((tag & 2) != 0 ? -magnitude : magnitude);
}

Bytes take_items(ByteReader& in, std::uint64_t count) {
    const Bytes start = in.rest();
    for (; count > 0; --count) {
        if (const std::uint64_t tag = in.varint(); tag % 2 == 0) in.take(tag / 2);
    }
    return start.substr(0, start.size() - in.rest().size());
}

std::size_t listpack_size_of_count(std::uint64_t count) {
    return listpack_size_of(static_cast<std::int64_t>(count));
}

std::uint32_t saturated(std::size_t size) {
    return static_cast<std::uint32_t>(
        std::min<std::size_t>(size, std::numeric_limits<std::uint32_t>::max()));
}

}  // namespace

void StreamEntry::for_each_field(FunctionRef<void(Bytes, Bytes)> visit) const {
    ByteReader usual(usual_fields);
    ByteReader own(items);
    for (std::size_t i = 0; i < field_count; ++i) {
        const Item field = read_item(has_usual_fields ? usual : own);
        visit(field.view(), read_item(own).view());
    }
}

StreamNode::StreamNode(StreamId base, Bytes image) : base_(base), image_(image) {
    ByteReader in(image);
    in.take(kStreamNodeHeaderSize);
    usual_field_count_ = in.varint();
    usual_fields_ = take_items(in, usual_field_count_);
    entries_ = in.rest();
}

void StreamNode::for_each_usual_field(FunctionRef<void(Bytes)> visit) const {
    for (ByteReader in(usual_fields_); !in.empty();) visit(read_item(in).view());
}

bool StreamNode::walk(FunctionRef<bool(const StreamEntry&)> visit) const {
    StreamEntry entry = {.id = base_, .usual_fields = usual_fields_};
    for (ByteReader in(entries_); !in.empty();) {
        const Bytes start = in.rest();
        entry.id.ms = base_.ms + in.varint();
        entry.id.seq = (entry.id.ms == base_.ms ? base_.seq : 0) + in.varint();
        const std::uint64_t own = in.varint();
        if (own > start.size()) throw Malformed("a stream's entry has more fields than bytes");
        entry.has_usual_fields = own == 0;
        entry.field_count = own == 0 ? usual_field_count_ : own - 1;
        entry.items = take_items(in, entry.field_count * (own == 0 ? 1 : 2));
        entry.bytes = start.substr(0, start.size() - in.rest().size());
        if (!visit(entry)) return false;
    }
    return true;
}

StreamId StreamNode::validate() const {
    StreamId last = base_;
    std::size_t count = 0;
    walk([&](const StreamEntry& entry) {
        if (entry.id < last || (entry.id == last && count > 0))
            throw Malformed("a stream's entries are out of order");
        last = entry.id;
        ++count;
        return true;
    });
    if (count == 0 || count != header().count || count > header().appended_count)
        throw Malformed("a stream's node is empty, or has miscounted its entries");
    return last;
}

bool StreamNode::has_room_for(Words pairs) const {
    return header().listpack_size + size_of(pairs) < kNodeListpackSize &&
           header().appended_count < kNodeEntries;
}

bool StreamNode::are_usual(Words pairs) const {
    if (pairs.size() != 2 * usual_field_count_) return false;
    ByteReader in(usual_fields_);
    for (std::size_t i = 0; i < pairs.size(); i += 2) {
        if (read_item(in).view() != pairs[i]) return false;
    }
    return true;
}

StreamNodeHeader StreamNode::encode_entry(StreamId id, Words pairs, bool is_usual,
                                          std::string& out) const {
    const std::size_t field_count = pairs.size() / 2;
    append_varint(out, id.ms - base_.ms);
    append_varint(out, id.seq - (id.ms == base_.ms ? base_.seq : 0));
    append_varint(out, is_usual ? 0 : 1 + field_count);

    // Redis's entry has flags, the id, perhaps a count, the items, and a count of all those.
    const StreamNodeHeader old = header();
    std::size_t size = old.listpack_size + listpack_size_of_count(0) +
                       listpack_size_of_count(id.ms - base_.ms) +
                       listpack_size_of_count(id.seq - base_.seq) +
                       (is_usual ? 0 : listpack_size_of_count(field_count)) +
                       listpack_size_of_count(is_usual ? 3 + field_count : 4 + pairs.size());
    for (std::size_t i = is_usual ? 1 : 0; i < pairs.size(); i += is_usual ? 2 : 1) {
        append_item(out, pairs[i]);
        size += listpack_size_of(pairs[i]);
    }
    return {id, saturated(size), static_cast<std::uint16_t>(old.appended_count + 1),
            static_cast<std::uint16_t>(old.count + 1)};
}

std::string start_stream_node(Words words, std::size_t step) {
    std::string image(kStreamNodeHeaderSize, '\0');
    append_varint(image, words.size() / step);
    std::size_t size = kEmptyListpackSize + 3 * listpack_size_of_count(0) +
                       listpack_size_of_count(words.size() / step);
    for (std::size_t i = 0; i < words.size(); i += step) {
        append_item(image, words[i]);
        size += listpack_size_of(words[i]);
    }
    store(image.data(), StreamNodeHeader{{}, saturated(size)});
    return image;
}

void append_stream_entry(std::string& image, StreamId base, StreamId id, Words pairs,
                         bool is_usual) {
    std::string entry;
    store(image.data(), StreamNode(base, image).encode_entry(id, pairs, is_usual, entry));
    image += entry;
}

}  // namespace larder::format
