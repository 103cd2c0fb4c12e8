#include "engine/commands/stream_trimming.h"

#include "engine/types/stream_progress.h"

namespace larder::engine {
namespace {

constexpr std::size_t kUsualTrimLimit = 10'000;

void log_trim(Call& call, StreamId last_dropped, References references) {
    const std::optional<StreamId> kept = last_dropped.next();
    const Bytes policy = references == References::kept      ? "KEEPREF"
                         : references == References::dropped ? "DELREF"
                                                             : "ACKED";
    call.log_as("XTRIM", {call.key(), kept ? "MINID" : "MAXLEN",
                          kept ? format::StreamIdText(*kept).view() : "0", policy});
}

StreamId last_id_in(const StreamNode& node) {
    StreamId last;
    node.walk([&](const StreamEntry& entry) {
        last = entry.id;
        return true;
    });
    return last;
}

}  // namespace

bool Trimming::take_option(OptionReader& options) {
    if (options.take("MAXLEN", 1)) {
        read_threshold(options, true);
    } else if (options.take("MINID", 1)) {
        read_threshold(options, false);
    } else if (options.take("LIMIT", 1)) {
        const std::int64_t limit = integer_argument(options.next());
        if (limit < 0) throw bad_argument("The LIMIT argument must be >= 0.");
        limit_ = limit;
    } else {
        return take_references_option(options, references_);
    }
    return true;
}

void Trimming::read_threshold(OptionReader& options, bool is_length) {
    if (max_length_ || min_id_)
        throw bad_argument(
            "syntax error, MAXLEN and MINID options at the same time are not compatible");
    is_approximate_ = options.take("~", 1);
    if (!is_approximate_) options.take("=", 1);
    if (!is_length) {
        min_id_ = id_argument(options.next());
        return;
    }
    const std::int64_t length = integer_argument(options.next());
    if (length < 0) throw bad_argument("The MAXLEN argument must be >= 0.");
    max_length_ = length;
}

void Trimming::check(const Call& call, bool is_required) {
    if (!max_length_ && !min_id_) {
        if (limit_ > 0U)
            throw bad_argument(
                "syntax error, LIMIT cannot be used without specifying a trimming strategy");
        if (is_required)
            throw bad_argument("syntax error, XTRIM must be called with a trimming strategy");
    }
    // A server logs the threshold that it reached, and leaves the limit standing beside it.
    if (call.is_replay()) return limit_.reset();
    if (limit_ && !is_approximate_)
        throw bad_argument("syntax error, LIMIT cannot be used without the special ~ option");
    if (!limit_ && is_approximate_) limit_ = kUsualTrimLimit;
}

bool Trimming::is_excess(StreamId id, std::size_t length) const {
    return max_length_ ? length > *max_length_ : id < min_id_;
}

std::size_t Trimming::apply(Call& call, StreamEditor& stream) const {
    if (!max_length_ && !min_id_) return 0;
    const References references = references_.value_or(References::kept);
    const StreamEntries& entries = stream.get()->entries();
    const std::size_t old_length = entries.size();
    std::size_t length = old_length;
    StreamId last_dropped;
    const auto drops = [&](StreamId id) {
        if (!is_excess(id, length) || !release_entry(stream, id, references)) return false;
        --length;
        last_dropped = id;
        return true;
    };
    for (auto node = entries.node_after(std::nullopt); node && is_excess(node->base(), length);
         node = entries.node_after(node->base())) {
        const format::StreamNodeHeader header = node->header();
        if (limit_ > 0U && old_length - length + header.count > limit_) break;
        bool is_all_excess = is_excess(header.last_appended, length - header.count + 1);
        // That id may be a deleted one, which XSETID lets lie past the ids of later nodes.
        if (min_id_ && (is_all_excess || !is_approximate_))
            is_all_excess = last_id_in(*node) < min_id_;
        if (references == References::kept && is_all_excess) {
            length -= header.count;
            last_dropped = last_id_in(*node);
            stream.erase_node(node->base());
        } else if (references != References::kept || !is_approximate_) {
            stream.filter_node(*node, drops);
        }
        if (!is_all_excess) break;
    }
    if (length == old_length) return 0;
    stream.raise("xtrim");
    log_trim(call, last_dropped, references);
    return old_length - length;
}

bool release_entry(StreamEditor& stream, StreamId id, References references) {
    if (references == References::dropped) {
        for (const auto& [name, group] : stream.get()->groups()) stream.erase_pending(name, id);
    }
    return references != References::respected || !is_awaited(*stream.get(), id);
}

}  // namespace larder::engine
