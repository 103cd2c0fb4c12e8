#include "engine/commands/stream_read_request.h"

#include <fmt/core.h>

#include "engine/commands/pop_request.h"

namespace larder::engine {

StreamReadRequest::StreamReadRequest(const Call& call, bool is_for_group) {
    OptionReader options(call.from(1));
    while (!options.take("STREAMS", 1)) {
        if (options.take("COUNT", 1)) {
            count = static_cast<std::size_t>(
                std::max<std::int64_t>(integer_argument(options.next()), 0));
        } else if (options.take("BLOCK", 1)) {
            blocks = true;
            timeout = timeout_after(call, timeout_argument(options.next()));
        } else if (!take_group_option(options, is_for_group)) {
            throw syntax_error();
        }
    }
    if (options.rest().size() % 2 != 0) {
        throw bad_argument(fmt::format(
            "Unbalanced '{}' list of streams: for each stream key an {} must be specified.",
            format::ascii_lower(call.name()), is_for_group ? "ID or '>'" : "ID, '+', or '$'"));
    }
    keys = options.next(options.rest().size() / 2);
    ids = options.rest();
    if (is_for_group && !group) throw bad_argument("Missing GROUP option for XREADGROUP");
}

bool StreamReadRequest::take_group_option(OptionReader& options, bool is_for_group) {
    const auto take = [&](Bytes option, std::size_t value_count) {
        const bool is_there = options.take(option, value_count);
        if (is_for_group || !is_there) return is_there;
        throw bad_argument(fmt::format(
            "The {} option is only supported by XREADGROUP. You called XREAD instead.", option));
    };
    if (take("GROUP", 2)) {
        group = options.next();
        consumer = options.next();
    } else if (take("NOACK", 0)) {
        needs_acknowledging = false;
    } else if (take("CLAIM", 1)) {
        claims_after_ms =
            integer_argument(options.next(), "min-idle-time is not an integer or out of range");
        if (claims_after_ms < 0) throw bad_argument("min-idle-time must be a positive integer");
    } else {
        return false;
    }
    return true;
}

void StreamReadRequest::add_keys(Words words, std::vector<Bytes>& keys) {
    OptionReader options(words.subspan(1));
    // A group or a consumer may be called "streams".
    while (!options.done() && !options.take("STREAMS"))
        options.next(options.take("GROUP", 2) ? 2 : 1);
    const Words named = options.next(options.rest().size() / 2);
    keys.insert(keys.end(), named.begin(), named.end());
}

std::optional<StreamId> StreamReadRequest::position_in(const Stream* stream, std::size_t n) const {
    const Bytes word = ids[n];
    if (!group) {
        if (word == ">") {
            throw bad_argument(
                "The > ID can be specified only when calling XREADGROUP using the GROUP <group> "
                "<consumer> option.");
        }
        if (word != "$" && word != "+") return id_argument(word);
        if (stream == nullptr) return StreamId();
        if (word == "$") return stream->counters().last_id;
        return stream->entries()
            .front(Direction::backward)
            .value_or(StreamEntry())
            .id.previous()
            .value_or(StreamId());
    }
    if (stream == nullptr || stream->find_group(*group) == nullptr) {
        throw Error(
            ErrorCode::bad_argument,
            fmt::format(
                "NOGROUP No such key '{}' or consumer group '{}' in XREADGROUP with GROUP option",
                echo(keys[n]), echo(*group)));
    }
    if (word == "$" || word == "+") {
        throw bad_argument(
            fmt::format("The {0} ID is meaningless in the context of XREADGROUP: you want to read "
                        "the history of this "
                        "consumer by specifying a proper ID, or use the > ID to get new messages. "
                        "The {0} ID would just "
                        "return an empty result set.",
                        word));
    }
    // To Redis, the highest id means the same as ">".
    const StreamId id = word == ">" ? StreamId::max() : id_argument(word);
    return id == StreamId::max() ? std::nullopt : std::optional(id);
}

}  // namespace larder::engine
