// The arguments of the commands that name a hash's fields after FIELDS and a count, and
// the reply for one field.
#pragma once

#include "engine/commands/expiry.h"

namespace larder::engine {

inline void reply_with_value(Call& call, const Hash::Place& place) {
    place.found ? call.reply().bulk(place.value.view()) : call.reply().null();
}

// key FIELDS count field [field ...], and nothing else.
Words plain_fields_argument(const Call& call);

// For HEXPIRE and its kin.
struct FieldExpireArguments {
    FieldExpireArguments(const Call& call, TimeForm form);

    std::int64_t time_ms;
    ExpireConditions conditions;
    Words fields;
};

// For HGETEX, or with values, HSETEX.
struct FieldAccessArguments {
    FieldAccessArguments(const Call& call, bool has_values);

    Words fields;
    Expiry time_ms;
    // PERSIST for the one, and KEEPTTL for the other.
    bool has_expiry_flag = false;
    // Whether the key, and each field, must exist, or must not.
    std::optional<bool> key_must_exist;
    std::optional<bool> fields_must_exist;

private:
    bool take_expiry(const Call& call, OptionReader& options, Bytes flag);
    bool take_condition(const Call& call, OptionReader& options);
};

}  // namespace larder::engine
