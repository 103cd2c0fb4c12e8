// PUBLISH and PUBSUB. A subscription belongs to a connection, so those commands go on to it.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

Broker& broker_of(const Call& call) { return call.execution().engine().broker(); }

// The message is one of its commit's events, so it goes out only if that does.
template <ChannelKind Kind>
void publish(Call& call) {
    call.reply().count(broker_of(call).count_receivers(Kind, call[1]));
    const Bytes event =
        Kind == ChannelKind::shard ? format::kShardMessageEvent : format::kMessageEvent;
    call.barrier().publish({event, 0, call[1], call[2]});
}

template <ChannelKind Kind>
void list_channels(Call& call) {
    if (call.size() > 3) throw wrong_subcommand_arity("PUBSUB", call[1]);
    std::vector<std::string> names = broker_of(call).names(Kind);
    if (call.size() == 3) {
        format::Glob pattern(call[2]);
        std::erase_if(names, [&](Bytes name) { return !pattern.matches(name); });
    }
    call.reply().array(names.size());
    for (const Bytes name : names) call.reply().bulk(name);
}

template <ChannelKind Kind>
void count_subscribers(Call& call) {
    call.reply().array(2 * call.from(2).size());
    for (const Bytes channel : call.from(2)) {
        call.reply().bulk(channel);
        call.reply().count(broker_of(call).count_subscribers(Kind, channel));
    }
}

void count_patterns(Call& call) {
    call.reply().count(broker_of(call).count_names(ChannelKind::pattern));
}

// Each gives a reply for every name, which has no place in the array that EXEC gives.
constexpr CommandFlags kSubscribes = kExclusive | kStateful | kNotInTransaction | kWhileSubscribed;

constexpr auto kPubsubCommands = std::to_array<Command>({
    {"PUBLISH", 3, kPublishes, kNoKeys, publish<ChannelKind::plain>, "channel message"},
    {"SPUBLISH", 3, kPublishes, kNoKeys, publish<ChannelKind::shard>, "channel message"},
    {"SUBSCRIBE", -2, kSubscribes, kNoKeys, pass_on, "channel [channel ...]"},
    {"PSUBSCRIBE", -2, kSubscribes, kNoKeys, pass_on, "pattern [pattern ...]"},
    {"SSUBSCRIBE", -2, kSubscribes, kNoKeys, pass_on, "channel [channel ...]"},
    {"UNSUBSCRIBE", -1, kSubscribes, kNoKeys, pass_on, "[channel ...]"},
    {"PUNSUBSCRIBE", -1, kSubscribes, kNoKeys, pass_on, "[pattern ...]"},
    {"SUNSUBSCRIBE", -1, kSubscribes, kNoKeys, pass_on, "[channel ...]"},
    {"PUBSUB", -2, kParent, kNoKeys, nullptr, ""},
    {"PUBSUB|CHANNELS", -2, kRead, kNoKeys, list_channels<ChannelKind::plain>, "[pattern]"},
    {"PUBSUB|SHARDCHANNELS", -2, kRead, kNoKeys, list_channels<ChannelKind::shard>, "[pattern]"},
    {"PUBSUB|NUMSUB", -2, kRead, kNoKeys, count_subscribers<ChannelKind::plain>, "[channel ...]"},
    {"PUBSUB|SHARDNUMSUB", -2, kRead, kNoKeys, count_subscribers<ChannelKind::shard>,
     "[channel ...]"},
    {"PUBSUB|NUMPAT", 2, kRead, kNoKeys, count_patterns, ""},
    {"PUBSUB|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> pubsub_commands() { return kPubsubCommands; }

}  // namespace larder::engine
