// XADD and XSETID, which move a stream's last id.
#include <fmt/core.h>

#include "engine/commands/families.h"
#include "engine/commands/stream_producers.h"
#include "engine/commands/stream_trimming.h"

namespace larder::engine {
namespace {

struct AppendRequest {
    // Each part of the id, unless it is left to the stream.
    std::optional<std::uint64_t> ms;
    std::optional<std::uint64_t> seq;
    Words pairs;
    Trimming trimming;
    bool may_create = true;
    std::optional<Bytes> producer;
    std::string message;

    explicit AppendRequest(const Call& call) {
        OptionReader options(call.from(2));
        while (!options.done() && !starts_id(options.rest()[0]) && take_option(options)) {
        }
        if (!options.done()) read_id(call, options.next());
        trimming.check(call, false);
        pairs = options.rest();
        if (pairs.empty() || pairs.size() % 2 != 0) throw wrong_arity(call.name());
        if (ms == 0U && seq == 0U)
            throw bad_argument("The ID specified in XADD must be greater than 0-0");
        if (producer && message.empty()) message = name_from_contents(pairs);
    }

    static bool starts_id(Bytes word) {
        return word == "*" || (!word.empty() && format::is_digit(word[0]));
    }

    bool take_option(OptionReader& options) {
        if (options.take("NOMKSTREAM")) {
            may_create = false;
        } else if (options.take("IDMPAUTO", 1)) {
            read_producer(options.next(), "IDMPAUTO");
        } else if (options.take("IDMP", 2)) {
            read_producer(options.next(), "IDMP");
            message = options.next();
            if (message.empty())
                throw bad_argument("syntax error, IDMP requires a non-empty idempotent ID");
        } else {
            return trimming.take_option(options);
        }
        return true;
    }

    void read_producer(Bytes word, Bytes option) {
        if (producer) throw bad_argument("syntax error, IDMP/IDMPAUTO specified multiple times");
        if (word.empty())
            throw bad_argument(
                fmt::format("syntax error, {} requires a non-empty producer ID", option));
        producer = word;
    }

    void read_id(const Call& call, Bytes word) {
        if (word == "*") return;
        const bool lacks_seq = word.ends_with("-*") && word.find('-') == word.size() - 2;
        const StreamId id = id_argument(lacks_seq ? word.substr(0, word.size() - 2) : word);
        ms = id.ms;
        if (!lacks_seq) seq = id.seq;
        if (producer && !call.is_replay())
            throw bad_argument(
                "syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs");
    }

    StreamId id_after(const Call& call, StreamId last) const {
        const std::optional<StreamId> next = last.next();
        if (!next)
            throw bad_argument(
                "The stream has exhausted the last possible ID, unable to add more items");
        if (!ms)
            return std::max(
                *next,
                StreamId{static_cast<std::uint64_t>(std::max<std::int64_t>(call.now_ms(), 0)), 0});
        const StreamId id = {*ms, seq.value_or(*ms == last.ms ? last.seq + 1 : 0)};
        if (id > last) return id;
        throw bad_argument(
            "The ID specified in XADD is equal or smaller than the target stream top item");
    }

    // It is logged with its id. A repeat is logged with the id that it had, and is known by that.
    void log_and_reply(Call& call, StreamId id) const {
        const format::StreamIdText text(id);
        call.reply().bulk(text.view());
        if (call.is_replay()) return call.log_as("XADD", Words());
        std::vector<Bytes> arguments;
        arguments.reserve(pairs.size() + 5);
        arguments.push_back(call.key());
        if (producer) arguments.insert(arguments.end(), {"IDMP", *producer, message});
        arguments.push_back(text.view());
        arguments.insert(arguments.end(), pairs.begin(), pairs.end());
        call.log_as("XADD", arguments);
    }
};

// The id that the message was given before, if it has been sent before.
std::optional<StreamId> earlier_id(const Call& call, const Stream& stream,
                                   const AppendRequest& request) {
    if (!request.producer) return std::nullopt;
    const auto found = stream.producers().find_message(*request.producer, request.message);
    // A server logs a repeat with no id, and does not log that it has forgotten a message.
    if (!found) return call.is_replay() && !request.ms ? std::optional(StreamId()) : std::nullopt;
    const bool is_other =
        request.ms && (request.ms != found->id.ms || request.seq != found->id.seq);
    return is_other ? std::nullopt : std::optional(found->id);
}

void xadd(Call& call) {
    const AppendRequest request(call);
    StreamEditor stream = call.edit_stream(call.key());
    if (stream.get() == nullptr && !request.may_create) return call.reply().null();
    stream.create();
    forget_old_messages(call, stream);
    if (const std::optional<StreamId> id = earlier_id(call, *stream.get(), request)) {
        format::StreamCounters counters = stream.get()->counters();
        ++counters.messages_refused;
        stream.set_counters(counters);
        return request.log_and_reply(call, *id);
    }
    const StreamId id = request.id_after(call, stream.get()->counters().last_id);
    if (size_of(request.pairs) > kMaxStreamEntrySize)
        throw Error(ErrorCode::limit, "ERR Elements are too large to be stored");
    stream.append(id, request.pairs);
    if (request.producer) remember_message(stream, *request.producer, {id, request.message});
    stream.raise("xadd");
    request.log_and_reply(call, id);
    request.trimming.apply(call, stream);
}

void xsetid(Call& call) {
    const auto is_below = [](Bytes what) {
        return bad_argument(fmt::format("The ID specified in XSETID is smaller than {}", what));
    };
    const StreamId id = id_argument(call[2]);
    std::optional<std::int64_t> added;
    StreamId deleted;
    for (OptionReader options(call.from(3)); !options.done();) {
        if (options.take("ENTRIESADDED", 1)) {
            added = integer_argument(options.next());
            if (added < 0) throw bad_argument("entries_added must be positive");
        } else if (options.take("MAXDELETEDID", 1)) {
            deleted = id_argument(options.next());
            if (id < deleted) throw is_below("the provided max_deleted_entry_id");
        } else {
            throw syntax_error();
        }
    }
    StreamEditor stream = edit_existing_stream(call);
    format::StreamCounters counters = stream.get()->counters();
    if (id < counters.max_deleted_id && !call.is_replay())
        throw is_below("current max_deleted_entry_id");
    if (const auto last = stream.get()->entries().front(Direction::backward); last && id < last->id)
        throw is_below("the target stream top item");
    if (added && std::cmp_less(*added, stream.size()))
        throw bad_argument(
            "The entries_added specified in XSETID is smaller than the target stream length");
    counters.last_id = id;
    if (added) counters.entries_added = static_cast<std::uint64_t>(*added);
    if (deleted != StreamId()) counters.max_deleted_id = deleted;
    stream.set_counters(counters);
    stream.raise("xsetid");
    call.reply().ok();
}

constexpr auto kStreamAppendCommands = std::to_array<Command>({
    {"XADD", -5, kGrowingWrite, kOneKey, xadd,
     "key [NOMKSTREAM] [KEEPREF|DELREF|ACKED] [IDMPAUTO producer|IDMP producer message] "
     "[MAXLEN|MINID [=|~] threshold [LIMIT count]] *|id field value [field value ...]"},
    {"XSETID", -3, kGrowingWrite, kOneKey, xsetid, "key id [ENTRIESADDED count] [MAXDELETEDID id]"},
});

}  // namespace

std::span<const Command> stream_append_commands() { return kStreamAppendCommands; }

}  // namespace larder::engine
