#include "format/redis/rdb/rdb_stream.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "format/base/text.h"

namespace larder::format {
namespace {

// A server can be set to make nodes of any size. Past these, one becomes several.
constexpr std::size_t kLargestNodeKept = 8192;
constexpr std::size_t kMostEntriesKept = std::numeric_limits<std::uint16_t>::max();

// A negative difference wraps, and so subtracts.
std::uint64_t next_number(ListpackCursor& items) {
    const PackedItem item = items.next();
    if (item.integer) return static_cast<std::uint64_t>(*item.integer);
    throw Malformed(
        fmt::format("expected a number in a stream's node, got {}", quoted_briefly(item.string)));
}

std::string appears_twice(Bytes what, Bytes name) {
    return fmt::format("the {} {} appears twice", what, quoted_briefly(name));
}

}  // namespace

void RdbStreamReader::read(RdbType type) {
    state_ = {};
    oddities_ = {};
    last_base_ = last_entry_ = std::nullopt;
    for (std::uint64_t nodes = input_.length(); nodes > 0; --nodes) read_node();
    read_counters(type);
    for (std::uint64_t groups = input_.length(); groups > 0; --groups) read_group(type);
    if (type >= RdbType::stream_with_producers) read_producers();
    state_.for_each_part([this](Bytes member, Bytes value) {
        batch_.make_room();
        batch_.add({input_.keep(member), input_.keep(value)});
    });
}

StreamId RdbStreamReader::read_id() { return {input_.length(), input_.length()}; }

void RdbStreamReader::read_node() {
    batch_.make_room();
    const std::uint64_t offset = input_.offset();
    const Bytes base = input_.string();
    const Bytes listpack = input_.string();
    input_.note_flaws(offset, [&] {
        if (base.size() != StreamId::kRawSize) {
            throw Malformed(fmt::format("a stream node's id has {} bytes, not 16", base.size()));
        }
        decode_node(StreamId::from_raw(base), listpack);
    });
}

void RdbStreamReader::decode_node(StreamId base, Bytes listpack) {
    if (last_base_ && base <= *last_base_) throw Malformed("the stream's nodes are out of order");
    last_base_ = base;
    node_.clear();
    ListpackCursor items(listpack);
    const std::uint64_t live = next_number(items);
    const std::uint64_t deleted = next_number(items);
    usual_fields_.clear();
    for (std::uint64_t n = next_number(items); n > 0; --n)
        usual_fields_.push_back(next_text(items));
    if (next_number(items) != 0) throw Malformed("a stream node's fields do not end in a 0");

    const std::uint64_t length_before = state_.length;
    std::uint64_t seen = 0;
    StreamId id;
    for (; !items.done(); ++seen) {
        const std::uint64_t flags = next_number(items);
        id = {base.ms + next_number(items), base.seq + next_number(items)};
        const bool is_usual = (flags & kRdbEntryHasUsualFields) != 0;
        const std::uint64_t field_count = is_usual ? usual_fields_.size() : next_number(items);
        pairs_.clear();
        for (std::uint64_t i = 0; i < field_count; ++i) {
            pairs_.push_back(is_usual ? usual_fields_[i] : next_text(items));
            pairs_.push_back(next_text(items));
        }
        if (next_number(items) != (is_usual ? 3 + field_count : 4 + pairs_.size())) {
            throw Malformed(fmt::format("entry {} does not end in its count of items", id.text()));
        }
        if ((flags & kRdbEntryIsDeleted) != 0) continue;
        if (id < base || id <= last_entry_)
            throw Malformed(fmt::format("entry {} is out of order", id.text()));
        add_entry(id, is_usual);
    }
    const std::uint64_t found = state_.length - length_before;
    if (found != live || seen - live != deleted) {
        throw Malformed(
            fmt::format("a stream node has {} live and {} deleted entries, but says "
                        "it has {} and {}",
                        found, seen - found, live, deleted));
    }
    if (live == 0) {
        oddities_.has_empty_node = true;
        return;
    }
    if (load<StreamNodeHeader>(node_.data()).count == live) {
        store(node_.data(),
              StreamNodeHeader{id, static_cast<std::uint32_t>(listpack.size()),
                               static_cast<std::uint16_t>(std::min<std::uint64_t>(seen, 0xFFFF)),
                               static_cast<std::uint16_t>(live)});
    }
    send_node();
}

void RdbStreamReader::add_entry(StreamId id, bool is_usual) {
    if (!node_.empty()) {
        std::size_t size = node_.size() - empty_node_size_;
        for (std::size_t i = is_usual ? 1 : 0; i < pairs_.size(); i += is_usual ? 2 : 1)
            size += pairs_[i].size();
        // Each node repeats the usual fields, which must not come to outweigh the entries.
        if (size > std::max(kLargestNodeKept, 4 * empty_node_size_) ||
            load<StreamNodeHeader>(node_.data()).count == kMostEntriesKept) {
            send_node();
        }
    }
    if (node_.empty()) {
        node_ = start_stream_node(usual_fields_, 1);
        node_base_ = id;
        empty_node_size_ = node_.size();
    }
    append_stream_entry(node_, node_base_, id, pairs_, is_usual);
    last_entry_ = id;
    ++state_.length;
}

void RdbStreamReader::send_node() {
    batch_.add({input_.keep(StreamPartName::encode(StreamPartName::Kind::node, {}, node_base_)),
                input_.keep(node_)});
    node_.clear();
}

void RdbStreamReader::read_counters(RdbType type) {
    const std::uint64_t offset = input_.offset();
    const std::uint64_t length = input_.length();
    StreamCounters& counters = state_.counters;
    counters.last_id = read_id();
    counters.entries_added = state_.length;
    if (type >= RdbType::stream_with_counters) {
        read_id();  // The first, which the entries give too.
        counters.max_deleted_id = read_id();
        counters.entries_added = input_.length();
    }
    oddities_.is_miscounted = length != state_.length;
    // Old servers could miscount when trimming, and Redis loads that unless there is no node at
    // all.
    if (length > 0 && !last_base_) {
        input_.note_flaw(offset, fmt::format("the stream has {} entries, but says it has {}",
                                             state_.length, length));
    }
    if (last_entry_ && *last_entry_ > counters.last_id) {
        input_.note_flaw(offset, fmt::format("entry {} comes after the stream's last id, {}",
                                             last_entry_->text(), counters.last_id.text()));
    }
}

void RdbStreamReader::read_group(RdbType type) {
    const std::uint64_t offset = input_.offset();
    const auto [named, is_new] = state_.groups.try_emplace(std::string(input_.string()));
    auto& [name, group] = *named;
    if (!is_new) input_.note_flaw(offset, appears_twice("group", name));
    group.position.last_id = read_id();
    if (type >= RdbType::stream_with_counters) {
        const auto entries_read = static_cast<std::int64_t>(input_.length());
        if (entries_read >= 0) group.position.entries_read = entries_read;
    }
    group.pending.clear();
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        group.pending.push_back({StreamId::from_raw(input_.raw().take(StreamId::kRawSize)),
                                 {input_.fixed<std::int64_t>(), input_.length()}});
    }
    std::ranges::sort(group.pending, {}, &StreamGroup::Pending::id);
    given_back_count_ = 0;
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        const auto [consumer, is_first] = group.consumers.try_emplace(std::string(input_.string()));
        if (!is_first) input_.note_flaw(offset, appears_twice("consumer", consumer->first));
        const auto seen = input_.fixed<std::int64_t>();
        consumer->second = {
            seen, type >= RdbType::stream_with_active_times ? input_.fixed<std::int64_t>() : seen};
        claim_pending(name, group, consumer->first);
    }
    if (type >= RdbType::stream_with_nacks) claim_pending(name, group, std::nullopt);
    const auto orphan = std::ranges::find_if(
        group.pending, [](const auto& pending) { return pending.delivery.order == 0; });
    if (orphan == group.pending.end()) return;
    input_.note_flaw(offset,
                     fmt::format("in group {}, entry {} is pending twice, or for no consumer",
                                 quoted_briefly(name), orphan->id.text()));
}

// Until a delivery is claimed, its order is 0. The file has an order only for those given back.
void RdbStreamReader::claim_pending(Bytes name, StreamGroup& group, std::optional<Bytes> consumer) {
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        const std::uint64_t offset = input_.offset();
        const StreamId id = StreamId::from_raw(input_.raw().take(StreamId::kRawSize));
        const auto found =
            std::ranges::lower_bound(group.pending, id, {}, &StreamGroup::Pending::id);
        if (found != group.pending.end() && found->id == id && found->delivery.order == 0) {
            found->delivery.consumer = consumer;
            found->delivery.order = consumer ? 1 : ++given_back_count_;
        } else if (!input_.has_flaw()) {
            input_.note_flaw(
                offset, fmt::format("in group {}, entry {} is claimed twice, or is not pending",
                                    quoted_briefly(name), id.text()));
        }
    }
}

void RdbStreamReader::read_producers() {
    StreamCounters& counters = state_.counters;
    const std::uint64_t offset = input_.offset();
    counters.memory_seconds = input_.length();
    counters.memory_size = input_.length();
    if (counters.memory_seconds < 1 ||
        counters.memory_seconds > StreamCounters::kMostMemorySeconds || counters.memory_size < 1 ||
        counters.memory_size > StreamCounters::kLargestMemorySize) {
        input_.note_flaw(offset, "the stream's IDMP-DURATION or IDMP-MAXSIZE is out of range");
    }
    for (std::uint64_t producers = input_.length(); producers > 0; --producers) {
        const std::string producer(input_.string());
        for (std::uint64_t messages = input_.length(); messages > 0; --messages) {
            batch_.make_room();
            state_.producers[producer].push_back({std::string(input_.string()), read_id()});
        }
    }
    counters.messages_added = input_.length();
    counters.messages_refused = input_.length();
}

}  // namespace larder::format
