#include "engine/commands/arguments.h"
#include "engine/commands/expiry.h"
#include "engine/commands/families.h"
#include "engine/commands/string_conditions.h"
#include "engine/commands/string_values.h"

namespace larder::engine {
namespace {

using format::Type;

struct SetOptions {
    bool only_if_missing = false;
    bool only_if_present = false;
    bool get = false;
    bool keep_ttl = false;
    Expiry expiry{};
    std::optional<StringCondition> condition{};

    bool allow(const KeyRef& key) const {
        return (key.entry() == nullptr ? !only_if_present : !only_if_missing) &&
               (!condition || condition->holds_for(string_of(key)));
    }

    bool take_condition(OptionReader& options) {
        if (only_if_missing || only_if_present || options.rest().size() < 2) return false;
        const auto given = StringCondition::parse(options.rest()[0], options.rest()[1]);
        if (!given || (condition && !condition->is_same_kind_as(*given))) return false;
        options.next(2);
        condition = given;
        return true;
    }
};

// GET and the conditions on a value are for one key alone.
SetOptions read_set_options(const Call& call, Words words, bool is_for_one_key) {
    SetOptions set;
    std::optional<TimeOption> time;
    for (OptionReader options(words); !options.done();) {
        // Of a time that was given twice, Valkey logs only the last as absolute.
        if (call.is_replay() && time_form_named(options.rest()[0])) time.reset();
        if (!set.only_if_present && options.take("NX")) {
            set.only_if_missing = true;
        } else if (!set.only_if_missing && options.take("XX")) {
            set.only_if_present = true;
        } else if (is_for_one_key && options.take("GET")) {
            set.get = true;
        } else if (!time && options.take("KEEPTTL")) {
            set.keep_ttl = true;
        } else if ((set.keep_ttl || !take_time_option(options, time)) &&
                   !(is_for_one_key && set.take_condition(options))) {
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
    log_as_set(call, key.name(), value, expiry);
}

void set_with(Call& call, Bytes value, const SetOptions& options) {
    KeyRef key = options.get || options.condition ? call.look_up(call.key(), Type::string)
                                                  : call.look_up(call.key());
    const bool is_allowed = options.allow(key);
    if (options.get) {
        call.reply().bulk_or_null(string_of(key));
    } else {
        is_allowed ? call.reply().ok() : call.reply().null();
    }
    if (is_allowed) set_and_log(call, key, value, options);
}

void set(Call& call) { set_with(call, call[2], read_set_options(call, call.from(3), true)); }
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

void msetex(Call& call) {
    const std::size_t count = list_size_argument(call[1], "invalid numkeys value");
    const std::size_t end = 2 + 2 * count;
    if (end > call.size()) throw bad_argument("wrong number of key-value pairs");
    const SetOptions options = read_set_options(call, call.from(end), false);
    for (std::size_t i = 2; i < end; i += 2) {
        if (!options.allow(call.look_up(call[i]))) return call.reply().flag(false);
    }
    for (std::size_t i = 2; i < end; i += 2) {
        KeyRef key = call.look_up(call[i]);
        set_and_log(call, key, call[i + 1], options);
    }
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

constexpr auto kStringCommands = std::to_array<Command>({
    {"SET", -3, kGrowingWrite, kOneKey, set,
     "key value [NX|XX|IFEQ value|IFNE value|IFDEQ digest|IFDNE digest] [GET] "
     "[EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|KEEPTTL]"},
    {"SETNX", 3, kWrite | kGrows, kOneKey, setnx, "key value"},
    {"SETEX", 4, kWrite | kGrows, kOneKey, setex<kInSeconds>, "key seconds value"},
    {"PSETEX", 4, kWrite | kGrows, kOneKey, setex<kInMilliseconds>, "key milliseconds value"},
    {"GETSET", 3, kWrite | kGrows, kOneKey, getset, "key value"},
    {"MSET", -3, kGrowingWrite, {1, -1, 2}, mset, "key value [key value ...]"},
    {"MSETNX", -3, kWrite | kGrows, {1, -1, 2}, msetnx, "key value [key value ...]"},
    {"MSETEX",
     -4,
     kWrite | kGrows,
     {.step = 2, .count_at = 1},
     msetex,
     "numkeys key value [key value ...] [NX|XX] "
     "[EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|KEEPTTL]"},
    {"MGET", -2, kRead, kAllKeys, mget, "key [key ...]"},
    {"GETDEL", 2, kWrite, kOneKey, getdel, "key"},
    {"GETEX", -2, kWrite, kOneKey, getex,
     "key [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST]"},
    {"STRLEN", 2, kRead, kOneKey, strlen, "key"},
    {"GETRANGE", 4, kRead, kOneKey, getrange, "key start end"},
    {"SUBSTR", 4, kRead, kOneKey, getrange, "key start end"},
    {"APPEND", 3, kGrowingWrite, kOneKey, append, "key value"},
    {"SETRANGE", 4, kGrowingWrite, kOneKey, setrange, "key offset value"},
    {"GET", 2, kRead, kOneKey, get, "key"},
});

}  // namespace

std::span<const Command> string_commands() { return kStringCommands; }

}  // namespace larder::engine
