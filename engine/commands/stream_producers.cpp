#include "engine/commands/stream_producers.h"

#include <fmt/core.h>

#include <bit>

#include "engine/commands/families.h"
#include "format/base/xxh3.h"

namespace larder::engine {
namespace {

void forget_up_to(StreamEditor& stream, std::uint64_t ms) {
    const auto& messages = stream.get()->producers().by_age();
    while (!messages.empty() && messages.begin()->id.ms <= ms)
        stream.erase_message(messages.begin()->producer, messages.begin()->place);
}

void xforget(Call& call) {
    StreamEditor stream = edit_existing_stream(call);
    forget_up_to(stream, id_argument(call[2]).ms);
    call.reply().ok();
}

void xidmprecord(Call& call) {
    const StreamId id = id_argument(call[4]);
    if (call[2].empty()) throw bad_argument("producer ID must be non-empty");
    if (call[3].empty()) throw bad_argument("idempotent ID must be non-empty");
    StreamEditor stream = edit_existing_stream(call);
    if (!stream.get()->entries().find(id) && !call.execution().host().is_in_rewritten_log())
        throw bad_argument("No such message in stream");
    forget_old_messages(call, stream);
    const auto found = stream.get()->producers().find_message(call[2], call[3]);
    if (found && found->id != id && !call.is_replay())
        throw bad_argument("IID already exists for this producer with a different stream ID");
    if (!found || found->id != id) {
        remember_message(stream, call[2], {id, call[3]});
        call.log_as_given();
    }
    call.reply().ok();
}

void read_setting(OptionReader& options, Bytes name, std::int64_t highest, Bytes unit,
                  std::optional<std::uint64_t>& setting) {
    if (setting) throw bad_argument(fmt::format("{} specified multiple times", name));
    const std::int64_t value = integer_argument(options.next());
    if (value < 1 || value > highest)
        throw bad_argument(fmt::format("{} must be between 1 and {} {}", name, highest, unit));
    setting = value;
}

void xcfgset(Call& call) {
    StreamEditor stream = edit_existing_stream(call);
    std::optional<std::uint64_t> seconds;
    std::optional<std::uint64_t> size;
    for (OptionReader options(call.from(2)); !options.done();) {
        if (options.take("IDMP-DURATION", 1)) {
            read_setting(options, "IDMP-DURATION", format::StreamCounters::kMostMemorySeconds,
                         "seconds", seconds);
        } else if (options.take("IDMP-MAXSIZE", 1)) {
            read_setting(options, "IDMP-MAXSIZE", format::StreamCounters::kLargestMemorySize,
                         "entries", size);
        } else {
            throw syntax_error();
        }
    }
    if (!seconds && !size) throw bad_argument("At least one parameter must be specified");
    const format::StreamCounters old = stream.get()->counters();
    format::StreamCounters counters = old;
    counters.memory_seconds = seconds.value_or(old.memory_seconds);
    counters.memory_size = size.value_or(old.memory_size);
    if (counters.memory_seconds != old.memory_seconds || counters.memory_size != old.memory_size) {
        forget_up_to(stream, StreamId::max().ms);
        stream.set_counters(counters);
    }
    call.reply().ok();
}

constexpr auto kStreamProducerCommands = std::to_array<Command>({
    {"XCFGSET", -2, kLoggedWrite, kOneKey, xcfgset,
     "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]"},
    {"XIDMPRECORD", 5, kGrowingWrite, kOneKey, xidmprecord, "key producer message id"},
    {"XFORGET", 3, kOnlyInLogs, kOneKey, xforget, "key unix-milliseconds"},
});

}  // namespace

// These must be the bytes that Redis makes, so that a message which it has seen is known here.
std::string name_from_contents(Words pairs) {
    format::Hash128 sums{};
    format::Hash128 parities{};
    std::string text;
    for (std::size_t i = 0; i < pairs.size(); i += 2) {
        text = pairs[i];
        format::append(text, std::uint64_t{pairs[i].size()});
        const auto [low, high] = format::xxh3_128(text += pairs[i + 1], 0);
        sums = {sums.low + low, sums.high + high};
        parities = {parities.low ^ low, parities.high ^ high};
    }
    std::string name;
    format::append(name, std::array{sums.low ^ std::rotl(parities.high, 1),
                                    sums.high ^ std::rotl(parities.low, 1)});
    return name;
}

std::optional<std::uint64_t> forgetting_horizon(const Call& call, const Stream& stream) {
    const auto& messages = stream.producers().by_age();
    if (messages.empty() || call.is_replay()) return std::nullopt;
    const auto now = static_cast<std::uint64_t>(std::max<std::int64_t>(call.now_ms(), 0));
    if (stream.counters().memory_seconds > now / 1000) return std::nullopt;
    const std::uint64_t horizon = now - stream.counters().memory_seconds * 1000;
    return messages.begin()->id.ms <= horizon ? std::optional(horizon) : std::nullopt;
}

void forget_old_messages(Call& call, StreamEditor& stream) {
    const std::optional<std::uint64_t> horizon = forgetting_horizon(call, *stream.get());
    if (!horizon) return;
    forget_up_to(stream, *horizon);
    call.log_as("XFORGET", {call.key(), std::to_string(*horizon)});
}

void remember_message(StreamEditor& stream, Bytes producer,
                      const format::ProducedMessage& message) {
    const Producers& producers = stream.get()->producers();
    if (const auto old = producers.find_message(producer, message.name))
        stream.erase_message(producer, old->place);
    stream.add_message(producer, message);
    format::StreamCounters counters = stream.get()->counters();
    const auto& line = producers.find(producer)->messages;
    if (line.size() > counters.memory_size) stream.erase_message(producer, line.begin()->first);
    ++counters.messages_added;
    stream.set_counters(counters);
}

std::span<const Command> stream_producer_commands() { return kStreamProducerCommands; }

}  // namespace larder::engine
