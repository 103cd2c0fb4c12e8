// Commands that set and read the expiries of a hash's fields. Each is logged as what it came to,
// with an absolute time and no conditions.
#include "engine/commands/families.h"
#include "engine/commands/field_arguments.h"

namespace larder::engine {
namespace {

// What the replies say of each field.
constexpr std::int64_t kNoSuchField = -2;
constexpr std::int64_t kNoExpiry = -1;
constexpr std::int64_t kLeftAlone = 0;
constexpr std::int64_t kChanged = 1;
constexpr std::int64_t kDeleted = 2;

// Gives fields one expiry, which may be never. If that time has passed, it deletes them.
class FieldRetimer {
public:
    FieldRetimer(Call& call, Words fields, std::size_t step, std::int64_t time_ms)
        : call_(call),
          time_ms_(time_ms),
          deletes_(has_come(call, time_ms)),
          hash_(call.edit_hash(call.key(),
                               deletes_                  ? "hdel"
                               : time_ms == Hash::kNever ? "hpersist"
                                                         : "hexpire",
                               fields, step)) {}

    static bool has_come(const Call& call, std::int64_t time_ms) {
        return time_ms != Hash::kNever && !call.is_replay() && time_ms <= call.now_ms();
    }

    Hash::Place find(Bytes field) const { return hash_.find(field); }

    // Returns what to say of the field.
    std::int64_t apply(const Hash::Place& place) {
        if (!place.found) return kNoSuchField;
        if (time_ms_ == Hash::kNever && place.expiry == Hash::kNever) return kNoExpiry;
        changed_.push_back(place.field);
        deletes_ ? void(hash_.remove(place.field)) : hash_.set_expiry(place, time_ms_);
        return deletes_ ? kDeleted : kChanged;
    }

    void log() {
        if (changed_.empty()) return;
        const format::Item time(time_ms_);
        const std::string count = std::to_string(changed_.size());
        if (!deletes_) changed_.insert(changed_.begin(), {"FIELDS", count});
        if (!deletes_ && time_ms_ != Hash::kNever) changed_.insert(changed_.begin(), time.view());
        changed_.insert(changed_.begin(), call_.key());
        call_.log_as(deletes_                   ? "HDEL"
                     : time_ms_ == Hash::kNever ? "HPERSIST"
                                                : "HPEXPIREAT",
                     changed_);
    }

private:
    Call& call_;
    std::int64_t time_ms_;
    bool deletes_;
    HashEditor hash_;
    std::vector<Bytes> changed_;
};

// A wrong type is reported ahead of a wrong argument.
void check_hash_type(const Call& call) { call.look_up(call.key(), Hash::kType); }

template <const TimeForm& Form>
void hexpire(Call& call) {
    check_hash_type(call);
    const FieldExpireArguments arguments(call, Form);
    FieldRetimer retimer(call, arguments.fields, 1, arguments.time_ms);
    call.reply().array(arguments.fields.size());
    for (const Bytes field : arguments.fields) {
        const Hash::Place place = retimer.find(field);
        const Expiry current = place.expiry == Hash::kNever ? Expiry() : place.expiry;
        const bool is_held_back =
            place.found && !arguments.conditions.allow(current, arguments.time_ms);
        call.reply().integer(is_held_back ? kLeftAlone : retimer.apply(place));
    }
    retimer.log();
}

void hpersist(Call& call) {
    check_hash_type(call);
    const Words fields = plain_fields_argument(call);
    FieldRetimer retimer(call, fields, 1, Hash::kNever);
    call.reply().array(fields.size());
    for (const Bytes field : fields) call.reply().integer(retimer.apply(retimer.find(field)));
    retimer.log();
}

template <const TimeForm& Form>
void httl(Call& call) {
    const LiveHash hash = call.find_hash(call.key());
    const Words fields = plain_fields_argument(call);
    call.reply().array(fields.size());
    for (const Bytes field : fields) {
        const Hash::Place place = hash.find(field);
        if (place.expiry == Hash::kNever) {
            call.reply().integer(place.found ? kNoExpiry : kNoSuchField);
            continue;
        }
        // Unlike a key's, it is rounded up.
        const std::int64_t ms = place.expiry - (Form.is_relative ? call.now_ms() : 0);
        call.reply().integer(ms / Form.unit_ms + (ms % Form.unit_ms > 0 ? 1 : 0));
    }
}

// Replies with the fields' values, and gives them the expiry, if there is one.
void get_and_retime(Call& call, Words fields, Expiry time_ms) {
    FieldRetimer retimer(call, fields, 1, time_ms.value_or(Hash::kNever));
    call.reply().array(fields.size());
    for (const Bytes field : fields) {
        const Hash::Place place = retimer.find(field);
        reply_with_value(call, place);
        if (time_ms) retimer.apply(place);
    }
    retimer.log();
}

void hgetex(Call& call) {
    check_hash_type(call);
    const FieldAccessArguments arguments(call, false);
    get_and_retime(call, arguments.fields,
                   arguments.has_expiry_flag ? Hash::kNever : arguments.time_ms);
}

void hgetdel(Call& call) {
    check_hash_type(call);
    const Words fields = plain_fields_argument(call);
    HashEditor hash = call.edit_hash(call.key(), "hdel", fields);
    std::vector<Bytes> logged = {call.key()};
    call.reply().array(fields.size());
    for (const Bytes field : fields) {
        reply_with_value(call, hash.find(field));
        if (hash.remove(field)) logged.push_back(field);
    }
    if (logged.size() > 1) call.log_as("HDEL", logged);
}

bool allow_setting(const FieldAccessArguments& arguments, const LiveHash& hash) {
    if (arguments.key_must_exist == (hash.get() == nullptr)) return false;
    for (std::size_t i = 0; arguments.fields_must_exist && i < arguments.fields.size(); i += 2) {
        if (hash.find(arguments.fields[i]).found != arguments.fields_must_exist) return false;
    }
    return true;
}

void hsetex(Call& call) {
    const FieldAccessArguments arguments(call, true);
    const Words pairs = arguments.fields;
    const bool is_allowed = allow_setting(arguments, call.find_hash(call.key()));
    call.reply().flag(is_allowed);
    if (!is_allowed) return;
    const std::int64_t time_ms = arguments.time_ms.value_or(Hash::kNever);
    HashEditor hash = call.edit_hash(call.key(), "hset", pairs, 2);
    const bool is_too_late = FieldRetimer::has_come(call, time_ms);
    for (std::size_t i = 0; i < pairs.size(); i += 2) {
        const bool keeps_expiry = arguments.has_expiry_flag || is_too_late;
        hash.put(pairs[i], pairs[i + 1], keeps_expiry ? hash.find(pairs[i]).expiry : time_ms);
    }
    if (is_too_late) {
        FieldRetimer retimer(call, pairs, 2, time_ms);
        for (std::size_t i = 0; i < pairs.size(); i += 2) retimer.apply(retimer.find(pairs[i]));
        return retimer.log();
    }
    if (arguments.time_ms) hash.raise("hexpire");

    const format::Item time(time_ms);
    const std::string count = std::to_string(pairs.size() / 2);
    std::vector<Bytes> logged = {call.key()};
    if (arguments.has_expiry_flag) logged.emplace_back("KEEPTTL");
    if (arguments.time_ms) logged.insert(logged.end(), {"PXAT", time.view()});
    logged.insert(logged.end(), {"FIELDS", count});
    logged.insert(logged.end(), pairs.begin(), pairs.end());
    call.log_as("HSETEX", logged);
}

constexpr Bytes kJustFields = "key FIELDS numfields field [field ...]";

constexpr auto kFieldExpiryCommands = std::to_array<Command>({
    {"HEXPIRE", -6, kWrite, kOneKey, hexpire<kInSeconds>,
     "key seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]"},
    {"HPEXPIRE", -6, kWrite, kOneKey, hexpire<kInMilliseconds>,
     "key milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]"},
    {"HEXPIREAT", -6, kWrite, kOneKey, hexpire<kAtSeconds>,
     "key unix-seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]"},
    {"HPEXPIREAT", -6, kLoggedWrite, kOneKey, hexpire<kAtMilliseconds>,
     "key unix-milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]"},
    {"HPERSIST", -5, kLoggedWrite, kOneKey, hpersist, kJustFields},
    {"HTTL", -5, kRead, kOneKey, httl<kInSeconds>, kJustFields},
    {"HPTTL", -5, kRead, kOneKey, httl<kInMilliseconds>, kJustFields},
    {"HEXPIRETIME", -5, kRead, kOneKey, httl<kAtSeconds>, kJustFields},
    {"HPEXPIRETIME", -5, kRead, kOneKey, httl<kAtMilliseconds>, kJustFields},
    {"HGETDEL", -5, kWrite | kDeletes, kOneKey, hgetdel, kJustFields},
    {"HGETEX", -5, kWrite, kOneKey, hgetex,
     "key [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds|PERSIST] "
     "FIELDS numfields field [field ...]"},
    {"HSETEX", -6, kGrowingWrite, kOneKey, hsetex,
     "key [NX|XX] [FNX|FXX] [EX seconds|PX milliseconds|EXAT unix-seconds|PXAT "
     "unix-milliseconds|KEEPTTL] "
     "FIELDS numfields field value [field value ...]"},
});

}  // namespace

std::span<const Command> field_expiry_commands() { return kFieldExpiryCommands; }

}  // namespace larder::engine
