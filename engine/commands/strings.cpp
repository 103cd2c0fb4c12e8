#include <limits>

#include "engine/commands/arguments.h"
#include "engine/commands/expiry.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

using format::Item;
using format::Type;

std::optional<Bytes> string_of(const KeyRef& key) {
    return key.entry() == nullptr ? std::nullopt : std::optional(key.entry()->string());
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
void set_and_log(Call& call, KeyRef& key, Bytes value, const SetOptions& options = {}) {
    const Expiry expiry = options.keep_ttl ? expiry_of(key) : options.expiry;
    put_string(call, key, value, expiry, "set");
    if (options.expiry) call.barrier().raise(key, "expire");
    if (expiry) {
        call.log_as("SET", {key.name(), value, "PXAT", Item(*expiry).view()});
    } else {
        call.log_as("SET", {key.name(), value});
    }
}

void set_with(Call& call, Bytes value, const SetOptions& options) {
    KeyRef key = options.get ? call.look_up(call.key(), Type::string) : call.look_up(call.key());
    const bool is_allowed =
        key.entry() == nullptr ? !options.only_if_present : !options.only_if_missing;
    if (options.get) {
        call.reply().bulk_or_null(string_of(key));
    } else {
        is_allowed ? call.reply().ok() : call.reply().null();
    }
    if (is_allowed) set_and_log(call, key, value, options);
}

void set(Call& call) { set_with(call, call[2], read_set_options(call)); }
void getset(Call& call) { set_with(call, call[2], {.get = true}); }

template <const TimeForm& Form>
void setex(Call& call) {
    set_with(call, call[3], {.expiry = expiry_argument(call, {Form, call[2]})});
}

void setnx(Call& call) {
    KeyRef key = call.look_up(call.key());
    call.reply().flag(key.entry() == nullptr);
    if (key.entry() == nullptr) set_and_log(call, key, call[2]);
}

void set_all(Call& call) {
    for (std::size_t i = 1; i < call.size(); i += 2) {
        KeyRef key = call.look_up(call[i]);
        put_string(call, key, call[i + 1], std::nullopt, "set");
    }
    call.log_as("MSET", call.from(1));
}

void mset(Call& call) {
    if (call.size() % 2 == 0) throw wrong_arity(call.name());
    set_all(call);
    call.reply().ok();
}

void msetnx(Call& call) {
    if (call.size() % 2 == 0) throw wrong_arity(call.name());
    for (std::size_t i = 1; i < call.size(); i += 2) {
        if (call.look_up(call[i]).entry() != nullptr) return call.reply().flag(false);
    }
    set_all(call);
    call.reply().flag(true);
}

void get(Call& call) { call.reply().bulk_or_null(call.find_string(call.key())); }

void mget(Call& call) {
    call.reply().array(call.size() - 1);
    for (const Bytes name : call.from(1)) {
        const Entry* entry = call.look_up(name).entry();
        const bool is_string = entry != nullptr && entry->type() == Type::string;
        is_string ? call.reply().bulk(entry->string()) : call.reply().null();
    }
}

void getdel(Call& call) {
    KeyRef key = call.look_up(call.key(), Type::string);
    call.reply().bulk_or_null(string_of(key));
    if (key.entry() == nullptr) return;
    call.barrier().remove(key, "del");
    call.log_as("DEL", {key.name()});
}

void getex(Call& call) {
    std::optional<TimeOption> time;
    bool persist = false;
    for (OptionReader options(call.from(2)); !options.done();) {
        if (!time && options.take("PERSIST")) {
            persist = true;
        } else if (persist || !take_time_option(options, time)) {
            throw syntax_error();
        }
    }
    KeyRef key = call.look_up(call.key(), Type::string);
    if (key.entry() == nullptr) return call.reply().null();
    const Expiry expiry = time ? Expiry(expiry_argument(call, *time)) : std::nullopt;
    call.reply().bulk(key.entry()->string());
    if (expiry) {
        expire_at(call, key, *expiry);
    } else if (persist && key.entry()->expiry()) {
        call.barrier().set_expiry(key, std::nullopt, "persist");
        call.log_as("PERSIST", {key.name()});
    }
}

void strlen(Call& call) { call.reply().count(call.find_string(call.key()).value_or("").size()); }

void getrange(Call& call) {
    const std::int64_t start = integer_argument(call[2]);
    const std::int64_t end = integer_argument(call[3]);
    const Bytes value = call.find_string(call.key()).value_or("");
    const Slice slice =
        start < 0 && end < start ? Slice() : clamped_slice_of(start, end, value.size());
    call.reply().bulk(value.substr(slice.first, slice.count));
}

void append(Call& call) {
    KeyRef key = call.look_up(call.key(), Type::string);
    call.write_string(key, string_of(key).value_or("").size(), call[2]);
    call.barrier().raise(key, "append");
    call.reply().count(key.entry()->string().size());
}

void setrange(Call& call) {
    const std::int64_t offset = integer_argument(call[2]);
    if (offset < 0) throw bad_argument("offset is out of range");
    KeyRef key = call.look_up(call.key(), Type::string);
    if (!call[3].empty()) {
        call.write_string(key, static_cast<std::size_t>(offset), call[3]);
        call.barrier().raise(key, "setrange");
    }
    call.reply().count(string_of(key).value_or("").size());
}

// Logged as its result, since long double differs from one processor to another.
void incrbyfloat(Call& call) {
    KeyRef key = call.look_up(call.key(), Type::string);
    const long double current = long_double_argument(string_of(key).value_or("0"));
    const std::string sum = sum_as_text(current, long_double_argument(call[2]));
    put_string(call, key, sum, expiry_of(key), "incrbyfloat");
    call.log_as("SET", {key.name(), sum, "KEEPTTL"});
    call.reply().bulk(sum);
}

void increment(Call& call, std::int64_t amount) {
    KeyRef key = call.look_up(call.key(), Type::string);
    const std::int64_t value = checked_sum(integer_argument(string_of(key).value_or("0")), amount);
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

constexpr auto kStringCommands = std::to_array<Command>({
    {"SET", -3, kGrowingWrite, kOneKey, set,
     "key value [NX|XX] [GET] [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT "
     "unix-milliseconds|KEEPTTL]"},
    {"SETNX", 3, kWrite | kGrows, kOneKey, setnx, "key value"},
    {"SETEX", 4, kWrite | kGrows, kOneKey, setex<kInSeconds>, "key seconds value"},
    {"PSETEX", 4, kWrite | kGrows, kOneKey, setex<kInMilliseconds>, "key milliseconds value"},
    {"GETSET", 3, kWrite | kGrows, kOneKey, getset, "key value"},
    {"MSET", -3, kGrowingWrite, {1, -1, 2}, mset, "key value [key value ...]"},
    {"MSETNX", -3, kWrite | kGrows, {1, -1, 2}, msetnx, "key value [key value ...]"},
    {"MGET", -2, kRead, kAllKeys, mget, "key [key ...]"},
    {"GETDEL", 2, kWrite, kOneKey, getdel, "key"},
    {"GETEX", -2, kWrite, kOneKey, getex,
     "key [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST]"},
    {"STRLEN", 2, kRead, kOneKey, strlen, "key"},
    {"GETRANGE", 4, kRead, kOneKey, getrange, "key start end"},
    {"SUBSTR", 4, kRead, kOneKey, getrange, "key start end"},
    {"APPEND", 3, kGrowingWrite, kOneKey, append, "key value"},
    {"SETRANGE", 4, kGrowingWrite, kOneKey, setrange, "key offset value"},
    {"INCRBYFLOAT", 3, kWrite | kGrows, kOneKey, incrbyfloat, "key increment"},
    {"GET", 2, kRead, kOneKey, get, "key"},
    {"INCR", 2, kGrowingWrite, kOneKey, incr, "key"},
    {"DECR", 2, kGrowingWrite, kOneKey, decr, "key"},
    {"INCRBY", 3, kGrowingWrite, kOneKey, incrby, "key increment"},
    {"DECRBY", 3, kGrowingWrite, kOneKey, decrby, "key decrement"},
});

}  // namespace

std::span<const Command> string_commands() { return kStringCommands; }

}  // namespace larder::engine
