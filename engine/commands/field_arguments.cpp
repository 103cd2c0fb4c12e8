#include "engine/commands/field_arguments.h"

#include <fmt/core.h>

namespace larder::engine {
namespace {

// Redis takes no later time from a client. Valkey does, so a log may have one.
constexpr std::int64_t kLatestFieldTime = (std::int64_t{1} << 46) - 1;

std::int64_t field_time_argument(const Call& call, Bytes word, TimeForm form) {
    const std::int64_t amount = integer_argument(word);
    if (amount < 0) throw bad_argument("invalid expire time, must be >= 0");
    const std::int64_t time = absolute_time(call, amount, form);
    if (time > kLatestFieldTime && !call.is_replay()) throw invalid_expire_time(call);
    return time;
}

// What follows FIELDS, where options may come after the list too.
Words take_field_list(OptionReader& options, Words earlier, std::size_t words_per_field,
                      Bytes bad_count) {
    if (!earlier.empty()) throw bad_argument("FIELDS keyword specified multiple times");
    const std::size_t count = list_size_argument(options.done() ? "" : options.next(), bad_count);
    if (count * words_per_field > options.rest().size())
        throw bad_argument("wrong number of arguments");
    return options.next(count * words_per_field);
}

Error unknown_argument(Bytes word) {
    return bad_argument(fmt::format("unknown argument: {}", echo(word)));
}

}  // namespace

Words plain_fields_argument(const Call& call) {
    // Valkey takes any word here.
    if (!is_word(call[2], "FIELDS") && !call.is_replay())
        throw bad_argument("Mandatory argument FIELDS is missing or not at the right position");
    if (count_argument(call[3], 1, "Number of fields must be a positive integer") !=
        call.size() - 4)
        throw bad_argument("The `numfields` parameter must match the number of arguments");
    return call.from(4);
}

FieldExpireArguments::FieldExpireArguments(const Call& call, TimeForm form)
    : time_ms(field_time_argument(call, call[2], form)) {
    OptionReader options(call.from(3));
    for (conditions.take_from(options); !options.done(); conditions.take_from(options)) {
        if (!options.take("FIELDS")) throw unknown_argument(options.next());
        if (fields.empty() && options.rest().size() < 2)
            throw bad_argument("FIELDS requires at least numfields and one field argument");
        fields =
            take_field_list(options, fields, 1, "Parameter `numFields` should be greater than 0");
    }
    if (fields.empty()) throw bad_argument("missing FIELDS argument");
    // Valkey lets XX go with GT or LT.
    const auto [nx, xx, gt, lt] = conditions;
    if ((nx && (xx || gt || lt)) || (gt && lt))
        throw bad_argument("Multiple condition flags specified");
}

FieldAccessArguments::FieldAccessArguments(const Call& call, bool has_values) {
    for (OptionReader options(call.from(2)); !options.done();) {
        if (options.take("FIELDS")) {
            fields =
                take_field_list(options, fields, has_values ? 2 : 1, "invalid number of fields");
        } else if (!take_expiry(call, options, has_values ? "KEEPTTL" : "PERSIST") &&
                   !(has_values && take_condition(call, options))) {
            throw unknown_argument(options.next());
        }
    }
    if (fields.empty()) throw bad_argument("missing FIELDS argument");
}

// Valkey lets an option be repeated, and logs it so.
bool FieldAccessArguments::take_expiry(const Call& call, OptionReader& options, Bytes flag) {
    const std::optional<TimeForm> form = time_form_named(options.rest()[0]);
    if (!form && !is_word(options.rest()[0], flag)) return false;
    options.next();
    if ((time_ms || has_expiry_flag) && !call.is_replay()) {
        throw bad_argument(
            fmt::format("Only one of EX, PX, EXAT, PXAT or {} arguments can be specified", flag));
    }
    if (form && options.done()) throw bad_argument("missing expire time");
    if (form) time_ms = field_time_argument(call, options.next(), *form);
    has_expiry_flag = !form;
    return true;
}

bool FieldAccessArguments::take_condition(const Call& call, OptionReader& options) {
    const Bytes word = options.rest()[0];
    if (options.take("FNX") || options.take("FXX")) {
        if (fields_must_exist && !call.is_replay())
            throw bad_argument("Only one of FXX or FNX arguments can be specified");
        fields_must_exist = is_word(word, "FXX");
        return true;
    }
    if (!options.take("NX") && !options.take("XX")) return false;
    if (key_must_exist == is_word(word, "NX")) throw syntax_error();
    key_must_exist = is_word(word, "XX");
    return true;
}

}  // namespace larder::engine
