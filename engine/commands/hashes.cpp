#include "engine/call.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

// Returns how many of the fields are new.
std::size_t put_pairs(Call& call) {
    if (call.size() % 2 != 0) throw wrong_arity(call.name());
    HashEditor hash = call.edit_hash(call.key(), "hset");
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

void hget(Call& call) {
    const Hash* hash = call.find<Hash>(call.key());
    if (hash == nullptr) return call.reply().null();
    const Hash::Place place = hash->find(call[2]);
    place.found ? call.reply().bulk(place.value.view()) : call.reply().null();
}

void hdel(Call& call) {
    HashEditor hash = call.edit_hash(call.key(), "hdel");
    std::size_t removed = 0;
    for (const Bytes field : call.from(2)) {
        if (hash.remove(field)) ++removed;
    }
    call.reply().count(removed);
}

void hlen(Call& call) {
    const Hash* hash = call.find<Hash>(call.key());
    call.reply().count(hash == nullptr ? 0 : hash->size());
}

void hgetall(Call& call) {
    const Hash* hash = call.find<Hash>(call.key());
    if (hash == nullptr) return call.reply().map(0);
    call.reply().map(hash->size());
    hash->for_each([&](Bytes field, Bytes value) {
        call.reply().bulk(field);
        call.reply().bulk(value);
    });
}

constexpr auto kCommands = std::to_array<Command>({
    {"HSET", -4, kLoggedWrite, kOneKey, hset, "key field value [field value ...]"},
    {"HMSET", -4, kLoggedWrite, kOneKey, hmset, "key field value [field value ...]"},
    {"HGET", 3, kRead, kOneKey, hget, "key field"},
    {"HDEL", -3, kLoggedWrite, kOneKey, hdel, "key field [field ...]"},
    {"HLEN", 2, kRead, kOneKey, hlen, "key"},
    {"HGETALL", 2, kRead, kOneKey, hgetall, "key"},
});

}  // namespace

std::span<const Command> hash_commands() { return kCommands; }

}  // namespace larder::engine
