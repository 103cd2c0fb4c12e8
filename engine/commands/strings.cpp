#include <limits>

#include "engine/call.h"
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

using format::Item;
using format::Type;

void reply_with_string(Call& call, const Entry* entry) {
    if (entry == nullptr) return call.reply().null();
    call.reply().bulk(entry->string());
}

Expiry expiry_of(const KeyRef& key) {
    return key.entry() == nullptr ? std::nullopt : key.entry()->expiry();
}

void put_string(Call& call, KeyRef& key, Bytes value, Expiry expiry, EventName event) {
    call.barrier().put(key, Entry::make_string(call.heap(), key.name(), value, expiry), event);
}

struct TimeOption {
    TimeForm form;
    Bytes amount;
};

// Takes EX, PX, EXAT or PXAT. An option may be repeated, but not mixed with another.
bool take_time_option(OptionReader& options, std::optional<TimeOption>& time) {
    constexpr auto kOptions =
        std::to_array<std::pair<Bytes, TimeForm>>({{"EX", kInSeconds},
                                                   {"PX", kInMilliseconds},
                                                   {"EXAT", kAtSeconds},
                                                   {"PXAT", kAtMilliseconds}});
    for (const auto& [name, form] : kOptions) {
        if ((time && time->form != form) || !options.take(name, 1)) continue;
        time = {form, options.next()};
        return true;
    }
    return false;
}

std::int64_t expiry_argument(const Call& call, const TimeOption& time) {
    const std::int64_t amount = integer_argument(time.amount);
    if (amount <= 0) throw invalid_expire_time(call);
    return absolute_time(call, amount, time.form);
}

struct SetOptions {
    bool only_if_missing = false;
    bool only_if_present = false;
    bool get = false;
    bool keep_ttl = false;
    Expiry expiry{};
};

SetOptions read_set_options(const Call& call) {
    SetOptions set;
    std::optional<TimeOption> time;
    for (OptionReader options(call.from(3)); !options.done();) {
        if (!set.only_if_present && options.take("NX")) {
            set.only_if_missing = true;
        } else if (!set.only_if_missing && options.take("XX")) {
            set.only_if_present = true;
        } else if (options.take("GET")) {
            set.get = true;
        } else if (!time && options.take("KEEPTTL")) {
            set.keep_ttl = true;
        } else if (set.keep_ttl || !take_time_option(options, time)) {
            throw syntax_error();
        }
    }
    if (time) set.expiry = expiry_argument(call, *time);
    return set;
}

// Logged without its conditions, and with the absolute time.
void set(Call& call) {
    const SetOptions options = read_set_options(call);
    KeyRef key = options.get ? call.look_up(call.key(), Type::string) : call.look_up(call.key());
    const bool is_allowed =
        key.entry() == nullptr ? !options.only_if_present : !options.only_if_missing;
    if (options.get) {
        reply_with_string(call, key.entry());
    } else {
        is_allowed ? call.reply().ok() : call.reply().null();
    }
    if (!is_allowed) return;

    const Expiry expiry = options.keep_ttl ? expiry_of(key) : options.expiry;
    put_string(call, key, call[2], expiry, "set");
    if (options.expiry) call.barrier().raise(key, "expire");
    if (expiry) {
        call.log_as("SET", {call.key(), call[2], "PXAT", Item(*expiry).view()});
    } else {
        call.log_as("SET", {call.key(), call[2]});
    }
}

void get(Call& call) { reply_with_string(call, call.look_up(call.key(), Type::string).entry()); }

void increment(Call& call, std::int64_t amount) {
    KeyRef key = call.look_up(call.key(), Type::string);
    std::int64_t value = key.entry() == nullptr ? 0 : integer_argument(key.entry()->string());
    if (__builtin_add_overflow(value, amount, &value)) {
        throw bad_argument("increment or decrement would overflow");
    }
    put_string(call, key, Item(value).view(), expiry_of(key), "incrby");
    call.reply().integer(value);
}

void incr(Call& call) { increment(call, 1); }
void decr(Call& call) { increment(call, -1); }
void incrby(Call& call) { increment(call, integer_argument(call[2])); }

void decrby(Call& call) {
    const std::int64_t amount = integer_argument(call[2]);
    if (amount == std::numeric_limits<std::int64_t>::min()) {
        throw bad_argument("decrement would overflow");
    }
    increment(call, -amount);
}

constexpr auto kCommands = std::to_array<Command>({
    {"SET", -3, kLoggedWrite, kOneKey, set,
     "key value [NX|XX] [GET] [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT "
     "unix-milliseconds|KEEPTTL]"},
    {"GET", 2, kRead, kOneKey, get, "key"},
    {"INCR", 2, kLoggedWrite, kOneKey, incr, "key"},
    {"DECR", 2, kLoggedWrite, kOneKey, decr, "key"},
    {"INCRBY", 3, kLoggedWrite, kOneKey, incrby, "key increment"},
    {"DECRBY", 3, kLoggedWrite, kOneKey, decrby, "key decrement"},
});

}  // namespace

std::span<const Command> string_commands() { return kCommands; }

}  // namespace larder::engine
