// Commands that set and read a key's expiry.
#include "engine/commands/expiry.h"

#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

ExpireConditions read_expire_conditions(Words words) {
    ExpireConditions conditions;
    OptionReader options(words);
    conditions.take_from(options);
    if (!options.done())
        throw bad_argument(fmt::format("Unsupported option {}", echo(options.next())));
    const auto [nx, xx, gt, lt] = conditions;
    if (nx && (xx || gt || lt))
        throw bad_argument("NX and XX, GT or LT options at the same time are not compatible");
    if (gt && lt) throw bad_argument("GT and LT options at the same time are not compatible");
    return conditions;
}

template <const TimeForm& Form>
void expire(Call& call) {
    const ExpireConditions conditions = read_expire_conditions(call.from(3));
    const std::int64_t time = absolute_time(call, integer_argument(call[2]), Form);
    KeyRef key = call.look_up(call.key());
    if (key.entry() == nullptr || !conditions.allow(key.entry()->expiry(), time)) {
        return call.reply().flag(false);
    }
    expire_at(call, key, time);
    call.reply().flag(true);
}

template <const TimeForm& Form>
void ttl(Call& call) {
    const Entry* entry = call.look_up(call.key()).entry();
    if (entry == nullptr) return call.reply().integer(-2);
    const Expiry expiry = entry->expiry();
    if (!expiry) return call.reply().integer(-1);
    const std::int64_t ms = *expiry - (Form.is_relative ? call.now_ms() : 0);
    call.reply().integer(ms / Form.unit_ms + (ms % Form.unit_ms * 2 >= Form.unit_ms ? 1 : 0));
}

void persist(Call& call) {
    KeyRef key = call.look_up(call.key());
    const bool had_expiry = key.entry() != nullptr && key.entry()->expiry();
    if (had_expiry) call.barrier().set_expiry(key, std::nullopt, "persist");
    call.reply().flag(had_expiry);
}

constexpr auto kExpiryCommands = std::to_array<Command>({
    {"EXPIRE", -3, kWrite, kOneKey, expire<kInSeconds>, "key seconds [NX|XX|GT|LT]"},
    {"PEXPIRE", -3, kWrite, kOneKey, expire<kInMilliseconds>, "key milliseconds [NX|XX|GT|LT]"},
    {"EXPIREAT", -3, kWrite, kOneKey, expire<kAtSeconds>, "key unix-seconds [NX|XX|GT|LT]"},
    {"PEXPIREAT", -3, kLoggedWrite, kOneKey, expire<kAtMilliseconds>,
     "key unix-milliseconds [NX|XX|GT|LT]"},
    {"TTL", 2, kRead, kOneKey, ttl<kInSeconds>, "key"},
    {"PTTL", 2, kRead, kOneKey, ttl<kInMilliseconds>, "key"},
    {"EXPIRETIME", 2, kRead, kOneKey, ttl<kAtSeconds>, "key"},
    {"PEXPIRETIME", 2, kRead, kOneKey, ttl<kAtMilliseconds>, "key"},
    {"PERSIST", 2, kLoggedWrite, kOneKey, persist, "key"},
});

}  // namespace

void expire_at(Call& call, KeyRef& key, std::int64_t time) {
    if (!call.execution().is_replay() && time <= call.now_ms()) {
        call.barrier().remove(key, "del");
        call.log_as("DEL", {key.name()});
    } else {
        call.barrier().set_expiry(key, time, "expire");
        call.log_as("PEXPIREAT", {key.name(), format::Item(time).view()});
    }
}

std::span<const Command> expiry_commands() { return kExpiryCommands; }

}  // namespace larder::engine
