// A node is the id that its entries count from, and a listpack of:
//
//   live entries | deleted entries | n | n usual fields | 0
//   and for each entry: flags | ms and seq, as differences | values, or n and pairs | its item
//   count
#include "format/redis/rdb/rdb_stream.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"

namespace larder::format {
namespace {

constexpr std::size_t kRawIdSize = 16;
constexpr std::uint64_t kIsDeleted = 1;
constexpr std::uint64_t kHasUsualFields = 2;

StreamId decode_id(Bytes raw) {
    return {__builtin_bswap64(load<std::uint64_t>(raw.data())),
            __builtin_bswap64(load<std::uint64_t>(raw.data() + 8))};
}

// A negative difference wraps, and so subtracts.
std::uint64_t next_number(ListpackCursor& items) {
    const PackedItem item = items.next();
    if (item.integer) return static_cast<std::uint64_t>(*item.integer);
    throw Malformed(
        fmt::format("expected a number in a stream's node, got {}", quoted_briefly(item.string)));
}

template <typename Named>
void check_names_differ(const std::vector<Named>& all, Bytes what) {
    std::vector<Bytes> names;
    names.reserve(all.size());
    for (const Named& named : all) names.push_back(named.name);
    std::ranges::sort(names);
    if (const auto twice = std::ranges::adjacent_find(names); twice != names.end()) {
        throw Malformed(fmt::format("the {} {} appears twice", what, quoted_briefly(*twice)));
    }
}

}  // namespace

void RdbStreamReader::read(RdbType type) {
    state_ = {};
    length_ = 0;
    last_base_ = last_entry_ = std::nullopt;
    for (std::uint64_t nodes = input_.length(); nodes > 0; --nodes) read_node();
    read_counters(type);
    const std::uint64_t groups_offset = input_.offset();
    for (std::uint64_t groups = input_.length(); groups > 0; --groups) {
        read_group(type, state_.groups.emplace_back());
    }
    input_.note_flaws(groups_offset, [this] { check_names_differ(state_.groups, "group"); });
    if (type >= RdbType::stream_with_producers) skip_producers();
    batch_.piece().count = 0;
    batch_.details().stream = &state_;
}

StreamId RdbStreamReader::read_id() { return {input_.length(), input_.length()}; }

void RdbStreamReader::read_node() {
    batch_.make_room();
    const std::uint64_t offset = input_.offset();
    const Bytes base = input_.string();
    const Bytes listpack = input_.string();
    input_.note_flaws(offset, [&] {
        if (base.size() != kRawIdSize) {
            throw Malformed(fmt::format("a stream node's id has {} bytes, not 16", base.size()));
        }
        decode_node(decode_id(base), listpack);
        length_ += entries_.size();
        batch_.details().entries = entries_;
        batch_.details().node_bytes = listpack.size();
        batch_.send_part(entries_.size());
    });
    batch_.details().entries = {};
    batch_.details().node_bytes = 0;
}

void RdbStreamReader::decode_node(StreamId base, Bytes listpack) {
    if (last_base_ && base <= *last_base_) throw Malformed("the stream's nodes are out of order");
    last_base_ = base;
    entries_.clear();
    texts_.clear();
    // Entries point into it, so it must not move. An item takes two bytes or more.
    texts_.reserve(listpack.size() / 2);
    ListpackCursor items(listpack);
    const auto take_texts = [&](std::uint64_t count) {
        const std::size_t start = texts_.size();
        for (; count > 0; --count) texts_.push_back(input_.text_of(items.next()));
        return std::span(texts_).subspan(start);
    };
    const std::uint64_t live = next_number(items);
    const std::uint64_t deleted = next_number(items);
    const std::span<const Bytes> usual_fields = take_texts(next_number(items));
    if (next_number(items) != 0) throw Malformed("a stream node's fields do not end in a 0");

    std::uint64_t seen = 0;
    for (; !items.done(); ++seen) {
        const std::uint64_t flags = next_number(items);
        const StreamId id = {base.ms + next_number(items), base.seq + next_number(items)};
        StreamEntry entry = {id, usual_fields, {}};
        std::uint64_t item_count = 3 + usual_fields.size();
        if ((flags & kHasUsualFields) != 0) {
            entry.values = take_texts(usual_fields.size());
        } else {
            const std::span<Bytes> pairs =
                take_texts(std::min<std::uint64_t>(next_number(items), listpack.size()) * 2);
            const std::vector<Bytes> mixed(pairs.begin(), pairs.end());
            const std::size_t count = pairs.size() / 2;
            for (std::size_t i = 0; i < mixed.size(); ++i) pairs[i % 2 * count + i / 2] = mixed[i];
            entry = {id, pairs.first(count), pairs.last(count)};
            item_count = 4 + pairs.size();
        }
        if (next_number(items) != item_count) {
            throw Malformed(fmt::format("entry {} does not end in its count of items", id.text()));
        }
        if ((flags & kIsDeleted) != 0) continue;
        if (id < base || (last_entry_ && id <= *last_entry_)) {
            throw Malformed(fmt::format("entry {} is out of order", id.text()));
        }
        last_entry_ = id;
        entries_.push_back(entry);
    }
    if (entries_.size() != live || seen - live != deleted) {
        throw Malformed(
            fmt::format("a stream node has {} live and {} deleted entries, but says "
                        "it has {} and {}",
                        entries_.size(), seen - entries_.size(), live, deleted));
    }
}

void RdbStreamReader::read_counters(RdbType type) {
    const std::uint64_t offset = input_.offset();
    const std::uint64_t length = input_.length();
    state_.last_id = read_id();
    if (type >= RdbType::stream_with_counters) {
        read_id();  // The first, which the entries give too.
        state_.max_deleted_id = read_id();
        state_.entries_added = input_.length();
    }
    state_.is_miscounted = length != length_;
    // Old servers could miscount when trimming, and Redis loads that unless there is no node at
    // all.
    if (length > 0 && !last_base_) {
        input_.note_flaw(
            offset, fmt::format("the stream has {} entries, but says it has {}", length_, length));
    }
    if (last_entry_ && *last_entry_ > state_.last_id) {
        input_.note_flaw(offset, fmt::format("entry {} comes after the stream's last id, {}",
                                             last_entry_->text(), state_.last_id.text()));
    }
}

void RdbStreamReader::read_group(RdbType type, StreamGroup& group) {
    using Pending = StreamGroup::Pending;
    const std::uint64_t offset = input_.offset();
    group.name = input_.string();
    group.last_id = read_id();
    if (type >= RdbType::stream_with_counters) {
        const auto entries_read = static_cast<std::int64_t>(input_.length());
        if (entries_read >= 0) group.entries_read = entries_read;
    }
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        group.pending.push_back({decode_id(input_.raw().take(kRawIdSize)),
                                 input_.fixed<std::int64_t>(), input_.length()});
    }
    std::ranges::sort(group.pending, {}, &Pending::id);
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        group.consumers.push_back({std::string(input_.string()), input_.fixed<std::int64_t>()});
        if (type >= RdbType::stream_with_active_times) input_.fixed<std::int64_t>();
        claim_pending(group, static_cast<std::uint32_t>(group.consumers.size() - 1));
    }
    if (type >= RdbType::stream_with_nacks) claim_pending(group, Pending::kGivenBack);
    input_.note_flaws(offset, [&] {
        check_names_differ(group.consumers, "consumer");
        const auto orphan =
            std::ranges::find(group.pending, Pending::kUnclaimed, &Pending::consumer);
        if (orphan == group.pending.end()) return;
        throw Malformed(fmt::format("in group {}, entry {} is pending twice, or for no consumer",
                                    quoted_briefly(group.name), orphan->id.text()));
    });
}

void RdbStreamReader::claim_pending(StreamGroup& group, std::uint32_t consumer) {
    using Pending = StreamGroup::Pending;
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        const std::uint64_t offset = input_.offset();
        const StreamId id = decode_id(input_.raw().take(kRawIdSize));
        const auto found = std::ranges::lower_bound(group.pending, id, {}, &Pending::id);
        if (found != group.pending.end() && found->id == id &&
            found->consumer == Pending::kUnclaimed) {
            found->consumer = consumer;
        } else if (!input_.has_flaw()) {
            input_.note_flaw(
                offset, fmt::format("in group {}, entry {} is claimed twice, or is not pending",
                                    quoted_briefly(group.name), id.text()));
        }
    }
}

// What lets a server refuse a message that a producer sends again. It is not the stream's data.
void RdbStreamReader::skip_producers() {
    input_.length();  // How long it remembers,
    input_.length();  // and how many.
    for (std::uint64_t producers = input_.length(); producers > 0; --producers) {
        input_.string();
        for (std::uint64_t messages = input_.length(); messages > 0; --messages) {
            batch_.make_room();
            input_.string();
            read_id();
        }
    }
    input_.length();  // How many it has added,
    input_.length();  // and refused.
}

}  // namespace larder::format
