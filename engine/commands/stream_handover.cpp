#include "engine/commands/stream_handover.h"

namespace larder::engine {

Handover::Handover(Call& call, StreamEditor& stream, Bytes key, Bytes group, Bytes consumer)
    : call_(call),
      stream_(stream),
      key_(key),
      group_name_(group),
      consumer_(consumer),
      group_(*stream.get()->find_group(group)),
      is_new_(group_.find_consumer(consumer) == nullptr) {
    if (is_new_) {
        stream.put_consumer(group, consumer, {.seen_at_ms = call.now_ms()});
        stream.raise("xgroup-createconsumer");
    }
    position = group_.position();
    times = this->consumer().times;
}

void Handover::give(StreamId id, std::int64_t time_ms, std::uint64_t count) {
    stream_.put_pending(group_name_, id,
                        {.time_ms = time_ms, .count = count, .consumer = consumer_});
    format::append_sized(given_, format::StreamIdText(id).view());
    format::append_sized(given_, format::Item(time_ms).view());
    format::append_sized(given_, format::Item::of_unsigned(count).view());
    ++given_count_;
}

void Handover::drop(StreamId id) {
    if (stream_.erase_pending(group_name_, id))
        call_.log_as("XACK", {key_, group_name_, format::StreamIdText(id).view()});
}

void Handover::finish() {
    const bool has_moved = position != group_.position();
    const bool has_new_times = times != consumer().times;
    if (has_moved) stream_.put_group(group_name_, position);
    if (has_new_times) stream_.put_consumer(group_name_, consumer_, times);
    if (!has_moved && !has_new_times && !is_new_ && given_.empty()) return;

    const format::StreamIdText last_id(position.last_id);
    const format::Item read =
        position.entries_read ? format::Item(*position.entries_read) : format::Item();
    const format::Item seen(times.seen_at_ms);
    const format::Item active(times.active_at_ms);
    std::vector<Bytes> arguments;
    arguments.reserve(7 + 3 * given_count_);
    arguments.insert(arguments.end(), {key_, group_name_, last_id.view(), read.view(), consumer_,
                                       seen.view(), active.view()});
    for (format::ByteReader words(given_); !words.empty();) arguments.push_back(words.sized());
    call_.log_as("XDELIVER", arguments);
}

std::int64_t ms_since(const Call& call, std::int64_t time_ms) {
    std::int64_t span = 0;
    if (time_ms >= call.now_ms()) return 0;
    return __builtin_sub_overflow(call.now_ms(), time_ms, &span)
               ? std::numeric_limits<std::int64_t>::max()
               : span;
}

}  // namespace larder::engine
