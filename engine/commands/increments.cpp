// Commands on strings that hold numbers.
#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/string_values.h"

namespace larder::engine {
namespace {

using format::Item;
using format::Type;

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

// How INCREX works with each of its two kinds of number.
struct WholeNumbers {
    using Number = std::int64_t;
    static constexpr EventName kEvent = "incrby";

    static Number parse(Bytes word, Bytes what) {
        if (const auto number = format::parse_integer(word)) return *number;
        throw bad_argument(fmt::format("{} is not an integer or out of range", what));
    }
    static void check_finite(Number /*number*/, Bytes /*what*/) {}
    static std::optional<Number> sum(Number a, Number b) {
        return __builtin_add_overflow(a, b, &a) ? std::nullopt : std::optional(a);
    }
    static Number difference(Number a, Number b) {
        if (__builtin_sub_overflow(a, b, &a))
            throw bad_argument("applied increment would overflow");
        return a;
    }
    static std::string print(Number number) { return std::to_string(number); }
    static void send(ReplySink& reply, Number number) { reply.integer(number); }
};

struct Fractions {
    using Number = long double;
    static constexpr EventName kEvent = "incrbyfloat";

    static Number parse(Bytes word, Bytes what) {
        if (const auto number = format::parse_long_double(word)) return *number;
        throw bad_argument(fmt::format("{} is not a valid float", what));
    }
    static void check_finite(Number number, Bytes what) {
        if (std::isinf(number)) throw bad_argument(fmt::format("{} cannot be Infinity", what));
    }
    static std::optional<Number> sum(Number a, Number b) {
        return std::isinf(a + b) ? std::nullopt : std::optional(a + b);
    }
    static Number difference(Number a, Number b) {
        if (std::isinf(a - b)) throw bad_argument("applied increment would be Infinity");
        return a - b;
    }
    static std::string print(Number number) { return format::print_long_double(number); }
    static void send(ReplySink& reply, Number number) {
        reply.printed_number(static_cast<double>(number), print(number));
    }
};

struct IncrementOptions {
    std::optional<Bytes> amount;
    std::optional<Bytes> low;
    std::optional<Bytes> high;
    std::optional<TimeOption> time;
    bool is_float = false;
    bool saturates = false;
    bool persists = false;
    bool keeps_expiry = false;

    explicit IncrementOptions(Words words) {
        for (OptionReader options(words); !options.done();) {
            if (!amount && options.take("BYINT", 1)) {
                amount = options.next();
                WholeNumbers::parse(*amount, "Increment");
            } else if (!amount && options.take("BYFLOAT", 1)) {
                amount = options.next();
                Fractions::check_finite(Fractions::parse(*amount, "Increment"),
                                        "BYFLOAT increment");
                is_float = true;
            } else if (!low && options.take("LBOUND", 1)) {
                low = options.next();
            } else if (!high && options.take("UBOUND", 1)) {
                high = options.next();
            } else if (!saturates && options.take("SATURATE")) {
                saturates = true;
            } else if (!keeps_expiry && !persists && options.take("ENX")) {
                keeps_expiry = true;
            } else if (!keeps_expiry && !persists && !time && options.take("PERSIST")) {
                persists = true;
            } else if (time || persists || !take_time_option(options, time)) {
                throw syntax_error();
            }
        }
    }
};

void put_incremented(Call& call, KeyRef& key, Bytes value, Expiry new_expiry, bool persists,
                     EventName event) {
    const bool had_expiry = expiry_of(key).has_value();
    const Expiry expiry = new_expiry || persists ? new_expiry : expiry_of(key);
    put_string(call, key, value, expiry, event);
    if (new_expiry) call.barrier().raise(key, "expire");
    if (had_expiry && persists) call.barrier().raise(key, "persist");
    log_as_set(call, key.name(), value, expiry);
}

template <typename Kind>
void increment_within_bounds(Call& call, const IncrementOptions& options) {
    using Number = typename Kind::Number;
    using Limits = std::numeric_limits<Number>;
    const Number amount = Kind::parse(options.amount.value_or("1"), "Increment");
    const Number low = options.low ? Kind::parse(*options.low, "LBOUND") : Limits::lowest();
    const Number high = options.high ? Kind::parse(*options.high, "UBOUND") : Limits::max();
    if (low > high) throw bad_argument("LBOUND can't be greater than UBOUND");
    if (options.keeps_expiry && !options.time)
        throw bad_argument("ENX flag requires an expiration");
    Expiry expiry = options.time ? Expiry(expiry_argument(call, *options.time)) : std::nullopt;

    KeyRef key = call.look_up(call.key(), Type::string);
    const Number current = Kind::parse(string_of(key).value_or("0"), "value");
    Kind::check_finite(current, "value");
    std::optional<Number> result = Kind::sum(current, amount);
    const bool is_within = result && *result >= low && *result <= high;
    if (!is_within) {
        const Number bound = (result ? *result > high : amount > 0) ? high : low;
        result = options.saturates ? bound : current;
    }
    const Number applied = Kind::difference(*result, current);
    if (is_within || options.saturates) {
        if (options.keeps_expiry && expiry_of(key)) expiry.reset();
        put_incremented(call, key, Kind::print(*result), expiry, options.persists, Kind::kEvent);
    }
    call.reply().array(2);
    Kind::send(call.reply(), *result);
    Kind::send(call.reply(), applied);
}

void increx(Call& call) {
    const IncrementOptions options(call.from(2));
    options.is_float ? increment_within_bounds<Fractions>(call, options)
                     : increment_within_bounds<WholeNumbers>(call, options);
}

constexpr auto kIncrementCommands = std::to_array<Command>({
    {"INCR", 2, kGrowingWrite, kOneKey, incr, "key"},
    {"DECR", 2, kGrowingWrite, kOneKey, decr, "key"},
    {"INCRBY", 3, kGrowingWrite, kOneKey, incrby, "key increment"},
    {"DECRBY", 3, kGrowingWrite, kOneKey, decrby, "key decrement"},
    {"INCRBYFLOAT", 3, kWrite | kGrows, kOneKey, incrbyfloat, "key increment"},
    {"INCREX", -2, kWrite | kGrows, kOneKey, increx,
     "key [BYINT increment|BYFLOAT increment] [LBOUND low] [UBOUND high] [SATURATE] "
     "[EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST] [ENX]"},
});

}  // namespace

std::span<const Command> increment_commands() { return kIncrementCommands; }

}  // namespace larder::engine
