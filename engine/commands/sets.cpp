#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/sampling.h"
#include "engine/commands/scan.h"
#include "engine/execution/call.h"
#include "engine/types/set_algebra.h"

namespace larder::engine {
namespace {

using format::Item;

void reply_with_members(Call& call, const Set* set) {
    if (set == nullptr) return call.reply().set(0);
    call.reply().set(set->size());
    set->walk([&](const Item& member) {
        call.reply().bulk(member.view());
        return true;
    });
}

void sadd(Call& call) {
    SetEditor set = call.edit_set(call.key(), "sadd");
    std::size_t added = 0;
    for (const Bytes member : call.from(2)) {
        if (set.add(member)) ++added;
    }
    call.reply().count(added);
}

void srem(Call& call) {
    SetEditor set = call.edit_set(call.key(), "srem");
    std::size_t removed = 0;
    for (const Bytes member : call.from(2)) {
        if (set.remove(member)) ++removed;
    }
    call.reply().count(removed);
}

void scard(Call& call) {
    const Set* set = call.find<Set>(call.key());
    call.reply().count(set == nullptr ? 0 : set->size());
}

void sismember(Call& call) {
    const Set* set = call.find<Set>(call.key());
    call.reply().flag(set != nullptr && set->contains(call[2]));
}

void smismember(Call& call) {
    const Set* set = call.find<Set>(call.key());
    call.reply().array(call.size() - 2);
    for (const Bytes member : call.from(2)) {
        call.reply().flag(set != nullptr && set->contains(member));
    }
}

void smembers(Call& call) { reply_with_members(call, call.find<Set>(call.key())); }

void smove(Call& call) {
    SetEditor source = call.edit_set(call[1], "srem");
    if (source.size() == 0) return call.reply().flag(false);
    if (call[1] == call[2]) return call.reply().flag(source.get()->contains(call[3]));
    SetEditor destination = call.edit_set(call[2], "sadd");
    const bool moved = source.remove(call[3]);
    if (moved) destination.add(call[3]);
    call.reply().flag(moved);
}

// Logged as SREM: replay must remove the same members, not draw again.
void spop(Call& call) {
    if (call.size() > 3) throw syntax_error();
    const bool has_count = call.size() == 3;
    std::size_t count = has_count ? count_argument(call[2]) : 1;
    SetEditor set = call.edit_set(call.key(), "spop");
    count = std::min(count, set.size());
    if (has_count) call.reply().set(count);
    if (count == 0) return has_count ? void() : call.reply().null();

    Random random = call.make_random();
    std::vector<std::string> popped(count);
    std::vector<Bytes> srem_arguments = {call.key()};
    for (std::string& member : popped) {
        member = set.get()->random_member(random).view();
        set.remove(member);
        call.reply().bulk(member);
        srem_arguments.emplace_back(member);
    }
    call.log_as("SREM", srem_arguments);
}

void srandmember(Call& call) { reply_with_samples(call, Set::kType, {}); }

void sscan(Call& call) {
    scan_collection<Set>(call, [](const Set& set, std::uint64_t cursor, ScanPage& page) {
        return set.scan(cursor, [&](Bytes member) {
            if (page.wants(member)) page.add(member);
        });
    });
}

SetOperands find_sets(Call& call, Words keys) {
    SetOperands sets;
    sets.reserve(keys.size());
    for (const Bytes key : keys) sets.push_back(call.find<Set>(key));
    return sets;
}

void sinter(Call& call) {
    std::vector<Item> members;
    intersect(find_sets(call, call.from(1)), [&](const Item& member) {
        members.push_back(member);
        return true;
    });
    call.reply().set(members.size());
    for (const Item& member : members) call.reply().bulk(member.view());
}

void sintercard(Call& call) {
    const std::size_t key_count = count_argument(call[1], 1, "numkeys should be greater than 0");
    if (key_count > call.size() - 2) {
        throw bad_argument("Number of keys can't be greater than number of args");
    }
    std::size_t limit = 0;
    for (OptionReader options(call.from(2 + key_count)); !options.done();) {
        if (!options.take("LIMIT", 1)) throw syntax_error();
        limit = count_argument(options.next(), 0, "LIMIT can't be negative");
    }
    std::size_t count = 0;
    intersect(find_sets(call, call.from(2).first(key_count)),
              [&](const Item& /*member*/) { return ++count != limit; });
    call.reply().count(count);
}

using SetOperation = Set (*)(SetOperands, const ValueContext&);

template <SetOperation Operation>
void combine(Call& call) {
    const Scratch scratch(call.keyspace().context());
    const Set result = Operation(find_sets(call, call.from(1)), scratch.context());
    reply_with_members(call, &result);
}

void store(Call& call, SetOperation operation, EventName event) {
    Set result = operation(find_sets(call, call.from(2)), call.barrier().context());
    call.store_result(call.key(), std::move(result), event);
}

void sinterstore(Call& call) { store(call, intersection_of, "sinterstore"); }
void sunionstore(Call& call) { store(call, union_of, "sunionstore"); }
void sdiffstore(Call& call) { store(call, difference_of, "sdiffstore"); }

constexpr auto kSetCommands = std::to_array<Command>({
    {"SADD", -3, kGrowingWrite, kOneKey, sadd, "key member [member ...]"},
    {"SREM", -3, kDeletingWrite, kOneKey, srem, "key member [member ...]"},
    {"SCARD", 2, kRead, kOneKey, scard, "key"},
    {"SISMEMBER", 3, kRead, kOneKey, sismember, "key member"},
    {"SMISMEMBER", -3, kRead, kOneKey, smismember, "key member [member ...]"},
    {"SMEMBERS", 2, kRead, kOneKey, smembers, "key"},
    {"SMOVE", 4, kLoggedWrite, kTwoKeys, smove, "source destination member"},
    {"SPOP", -2, kWrite | kDeletes, kOneKey, spop, "key [count]"},
    {"SRANDMEMBER", -2, kRead, kOneKey, srandmember, "key [count]"},
    {"SSCAN", -3, kRead, kOneKey, sscan, "key cursor [MATCH pattern] [COUNT count]"},
    {"SINTER", -2, kRead, kAllKeys, sinter, "key [key ...]"},
    {"SINTERCARD", -3, kRead, {.count_at = 1}, sintercard, "numkeys key [key ...] [LIMIT limit]"},
    {"SUNION", -2, kRead, kAllKeys, combine<union_of>, "key [key ...]"},
    {"SDIFF", -2, kRead, kAllKeys, combine<difference_of>, "key [key ...]"},
    {"SINTERSTORE", -3, kGrowingWrite, kAllKeys, sinterstore, "destination key [key ...]"},
    {"SUNIONSTORE", -3, kGrowingWrite, kAllKeys, sunionstore, "destination key [key ...]"},
    {"SDIFFSTORE", -3, kGrowingWrite, kAllKeys, sdiffstore, "destination key [key ...]"},
});

}  // namespace

std::span<const Command> set_commands() { return kSetCommands; }

}  // namespace larder::engine
