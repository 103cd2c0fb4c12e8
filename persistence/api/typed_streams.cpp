// The typed methods for streams.
#include "persistence/api/typed_replies.h"

namespace larder {
namespace {

using namespace typed;

std::vector<StreamEntry> entries_in(Reply reply) {
    std::vector<StreamEntry> entries;
    entries.reserve(reply.elements.size());
    for (Reply& entry : reply.elements)
        entries.push_back({std::move(entry.elements[0].string),
                           all_of<FieldValue>(std::move(entry.elements[1]))});
    return entries;
}

// Of a read from one stream.
std::vector<StreamEntry> entries_read(Reply reply) {
    return entries_in(reply.elements.empty() ? Reply() : std::move(reply.elements[0].elements[1]));
}

std::vector<std::string> read_options(std::int64_t count, std::optional<milliseconds> timeout) {
    if (count < 0) throw Error(ErrorCode::bad_argument, "ERR the count is negative");
    std::vector<std::string> words = {"COUNT", std::to_string(count)};
    if (timeout) words.insert(words.end(), {"BLOCK", std::to_string(timeout->count())});
    return words;
}

}  // namespace

std::string Commands::xadd(Key key, const std::vector<FieldValue>& fields, Bytes id) {
    return call({"XADD", key, id}, flattened(fields)).string;
}

std::string Commands::xadd(Key key, Pairs fields, Bytes id) {
    return call({"XADD", key, id}, words_of(fields)).string;
}

std::int64_t Commands::xlen(Key key) const { return call({"XLEN", key}).integer; }

std::vector<StreamEntry> Commands::xrange(Key key, Bytes start, Bytes end,
                                          std::int64_t count) const {
    return entries_in(call({"XRANGE", key, start, end, "COUNT", text(limit(count))}));
}

std::vector<StreamEntry> Commands::xrevrange(Key key, Bytes end, Bytes start,
                                             std::int64_t count) const {
    return entries_in(call({"XREVRANGE", key, end, start, "COUNT", text(limit(count))}));
}

std::int64_t Commands::xdel(Key key, Strings ids) { return call({"XDEL", key}, ids).integer; }

std::int64_t Commands::xtrim(Key key, std::int64_t max_length) {
    return call({"XTRIM", key, "MAXLEN", text(Item(max_length))}).integer;
}

std::vector<StreamEntry> Commands::xread(Key key, Bytes after_id, std::int64_t count,
                                         std::optional<milliseconds> timeout) const {
    return entries_read(call({"XREAD"}, read_options(count, timeout), {"STREAMS", key, after_id}));
}

std::vector<StreamEntry> Commands::xreadgroup(Key key, Bytes group, Bytes consumer,
                                              std::int64_t count,
                                              std::optional<milliseconds> timeout) {
    return entries_read(call({"XREADGROUP", "GROUP", group, consumer}, read_options(count, timeout),
                             {"STREAMS", key, ">"}));
}

bool Commands::xgroup_create(Key key, Bytes group, Bytes after_id) {
    try {
        call({"XGROUP", "CREATE", key, group, after_id, "MKSTREAM"});
        return true;
    } catch (const Error& error) {
        if (!Bytes(error.what()).starts_with("BUSYGROUP")) throw;
        return false;
    }
}

std::int64_t Commands::xack(Key key, Bytes group, Strings ids) {
    return call({"XACK", key, group}, ids).integer;
}

std::vector<PendingEntry> Commands::xpending(Key key, Bytes group, std::int64_t count) const {
    std::vector<PendingEntry> entries;
    for (Reply& entry : call({"XPENDING", key, group, "-", "+", text(limit(count))}).elements) {
        std::vector<Reply>& parts = entry.elements;
        const std::int64_t idle_ms = parts[2].integer;
        entries.push_back({std::move(parts[0].string), std::move(parts[1].string),
                           idle_ms < 0 ? std::nullopt : std::optional(milliseconds(idle_ms)),
                           parts[3].integer});
    }
    return entries;
}

std::pair<std::string, std::vector<StreamEntry>> Commands::xautoclaim(
    Key key, Bytes group, Bytes consumer, milliseconds min_idle, Bytes start, std::int64_t count) {
    constexpr std::int64_t kAsGoodAsAll = std::int64_t{1} << 56;
    Reply reply = call({"XAUTOCLAIM", key, group, consumer, text(Item(min_idle.count())), start,
                        "COUNT", text(Item(count == 0 ? kAsGoodAsAll : count))});
    return {std::move(reply.elements[0].string), entries_in(std::move(reply.elements[1]))};
}

}  // namespace larder
