#include "engine/types/stream_progress.h"

#include <algorithm>

namespace larder::engine {
namespace {

bool has_gap_from(const Stream& stream, StreamId id) {
    const StreamId deleted = stream.counters().max_deleted_id;
    return deleted != StreamId() && deleted >= id;
}

// How many entries were ever added, up to and with that id. The stream is not empty.
std::optional<std::int64_t> added_up_to(const Stream& stream, StreamId first_id, StreamId id) {
    const format::StreamCounters& counters = stream.counters();
    if (id != StreamId() && id < counters.max_deleted_id) return std::nullopt;
    if (id == counters.last_id) return counters.entries_added;
    if (id > first_id || has_gap_from(stream, first_id)) return std::nullopt;
    return counters.entries_added - stream.size() + (id == first_id ? 1 : 0);
}

// A loaded counter can hold anything, so this wraps around rather than overflow.
std::int64_t wrapping_sum(std::int64_t a, std::uint64_t b) {
    return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) + b);
}

}  // namespace

StreamId first_id_of(const Stream& stream) {
    return stream.entries().front(Direction::forward).value_or(StreamEntry()).id;
}

void advance_position(const Stream& stream, StreamId first_id, StreamId id,
                      format::GroupPosition& position) {
    if (position.entries_read && position.last_id >= first_id &&
        !has_gap_from(stream, position.last_id)) {
        position.entries_read = wrapping_sum(*position.entries_read, 1);
    } else {
        position.entries_read = added_up_to(stream, first_id, id);
    }
    position.last_id = id;
}

std::optional<std::int64_t> lag_of(const Stream& stream, const format::GroupPosition& position) {
    const StreamId first_id = first_id_of(stream);
    if (stream.size() == 0 || (position.last_id < first_id && !has_gap_from(stream, first_id)))
        return stream.size();
    const std::optional<std::int64_t> read =
        position.entries_read && !has_gap_from(stream, position.last_id)
            ? position.entries_read
            : added_up_to(stream, first_id, position.last_id);
    if (!read) return std::nullopt;
    return stream.counters().entries_added - static_cast<std::uint64_t>(*read);
}

bool is_awaited(const Stream& stream, StreamId id) {
    return std::ranges::any_of(stream.groups(), [&](const auto& named) {
        return named.second.position().last_id < id || named.second.find_pending(id) != nullptr;
    });
}

}  // namespace larder::engine
