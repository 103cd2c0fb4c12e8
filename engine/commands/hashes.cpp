#include <cmath>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/field_arguments.h"
#include "engine/commands/sampling.h"
#include "engine/commands/scan.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

// Returns how many of the fields are new.
std::size_t put_pairs(Call& call) {
    if (call.size() % 2 != 0) throw wrong_arity(call.name());
    HashEditor hash = call.edit_hash(call.key(), "hset", call.from(2), 2);
    std::size_t added = 0;
    for (std::size_t i = 2; i < call.size(); i += 2) {
        if (hash.put(call[i], call[i + 1])) ++added;
    }
    return added;
}

void hset(Call& call) { call.reply().count(put_pairs(call)); }

void hmset(Call& call) {
    put_pairs(call);
    call.reply().ok();
}

void hsetnx(Call& call) {
    HashEditor hash = call.edit_hash(call.key(), "hset", call.from(2), 2);
    call.reply().flag(!hash.find(call[2]).found && hash.put(call[2], call[3]));
}

Hash::Place named_field(Call& call) { return call.find_hash(call.key()).find(call[2]); }

void hget(Call& call) { reply_with_value(call, named_field(call)); }
void hexists(Call& call) { call.reply().flag(named_field(call).found); }
void hstrlen(Call& call) { call.reply().count(named_field(call).value.view().size()); }

void hmget(Call& call) {
    const LiveHash hash = call.find_hash(call.key());
    call.reply().array(call.size() - 2);
    for (const Bytes field : call.from(2)) reply_with_value(call, hash.find(field));
}

void hincrby(Call& call) {
    const std::int64_t amount = integer_argument(call[3]);
    HashEditor hash = call.edit_hash(call.key(), "hincrby", call.from(2), 2);
    const Hash::Place place = hash.find(call[2]);
    const std::optional<std::int64_t> current =
        format::parse_integer(place.found ? place.value.view() : "0");
    if (!current) throw bad_argument("hash value is not an integer");
    const std::int64_t sum = checked_sum(*current, amount);
    hash.put(call[2], format::Item(sum).view(), place.expiry);
    call.reply().integer(sum);
}

// Logged as its result, since long double differs from one processor to another.
void hincrbyfloat(Call& call) {
    const long double amount = long_double_argument(call[3]);
    if (std::isinf(amount)) throw bad_argument("value is NaN or Infinity");
    HashEditor hash = call.edit_hash(call.key(), "hincrbyfloat", call.from(2), 2);
    const Hash::Place place = hash.find(call[2]);
    const std::string sum = sum_as_text(
        long_double_argument(place.found ? place.value.view() : "0", "hash value is not a float"),
        amount);
    hash.put(call[2], sum, place.expiry);
    if (place.expiry == Hash::kNever) {
        call.log_as("HSET", {call.key(), call[2], sum});
    } else {
        call.log_as("HSETEX", {call.key(), "KEEPTTL", "FIELDS", "1", call[2], sum});
    }
    call.reply().bulk(sum);
}

void hdel(Call& call) {
    HashEditor hash = call.edit_hash(call.key(), "hdel", call.from(2));
    std::size_t removed = 0;
    for (const Bytes field : call.from(2)) {
        if (hash.remove(field)) ++removed;
    }
    call.reply().count(removed);
}

void hlen(Call& call) { call.reply().count(call.find_hash(call.key()).size()); }

void hgetall(Call& call) {
    const LiveHash hash = call.find_hash(call.key());
    call.reply().map(hash.size());
    hash.for_each([&](const format::Element& field) {
        call.reply().bulk(field.member);
        call.reply().bulk(field.value);
    });
}

template <bool WantsFields>
void list_one_side(Call& call) {
    const LiveHash hash = call.find_hash(call.key());
    call.reply().array(hash.size());
    hash.for_each([&](const format::Element& field) {
        call.reply().bulk(WantsFields ? field.member : field.value);
    });
}

void hrandfield(Call& call) { reply_with_samples(call, Hash::kType, "WITHVALUES"); }

void hscan(Call& call) {
    scan_collection<Hash>(call, [&](const Hash& hash, std::uint64_t cursor, ScanPage& page) {
        return hash.scan(cursor, [&](const format::Element& field) {
            const bool has_expired = hash.has_expiries() &&
                                     LiveHash(&hash, call.now_ms()).has_passed(field.expires_at_ms);
            if (!page.wants(field.member) || has_expired) return;
            page.add(field.member);
            if (page.wants_values()) page.add(field.value);
        });
    });
}

constexpr auto kHashCommands = std::to_array<Command>({
    {"HSET", -4, kGrowingWrite, kOneKey, hset, "key field value [field value ...]"},
    {"HMSET", -4, kGrowingWrite, kOneKey, hmset, "key field value [field value ...]"},
    {"HGET", 3, kRead, kOneKey, hget, "key field"},
    {"HSETNX", 4, kGrowingWrite, kOneKey, hsetnx, "key field value"},
    {"HMGET", -3, kRead, kOneKey, hmget, "key field [field ...]"},
    {"HEXISTS", 3, kRead, kOneKey, hexists, "key field"},
    {"HSTRLEN", 3, kRead, kOneKey, hstrlen, "key field"},
    {"HINCRBY", 4, kGrowingWrite, kOneKey, hincrby, "key field increment"},
    {"HINCRBYFLOAT", 4, kWrite | kGrows, kOneKey, hincrbyfloat, "key field increment"},
    {"HKEYS", 2, kRead, kOneKey, list_one_side<true>, "key"},
    {"HVALS", 2, kRead, kOneKey, list_one_side<false>, "key"},
    {"HRANDFIELD", -2, kRead, kOneKey, hrandfield, "key [count [WITHVALUES]]"},
    {"HSCAN", -3, kRead, kOneKey, hscan, "key cursor [MATCH pattern] [COUNT count] [NOVALUES]"},
    {"HDEL", -3, kDeletingWrite, kOneKey, hdel, "key field [field ...]"},
    {"HLEN", 2, kRead, kOneKey, hlen, "key"},
    {"HGETALL", 2, kRead, kOneKey, hgetall, "key"},
});

}  // namespace

std::span<const Command> hash_commands() { return kHashCommands; }

}  // namespace larder::engine
