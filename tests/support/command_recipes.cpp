// How to make up each command. A test fails if a command in the table has no recipe here.
#include "tests/support/command_generator.h"

namespace larder::test {
namespace {

constexpr Match kExact = Match::exact;

constexpr auto kRecipes = std::to_array<CommandRecipe>({
    {"DEL", "<key>...", kExact, 4},
    {"UNLINK", "{<key>|<lexset>}", kExact, 3},
    {"EXISTS", "<key>..."},
    {"TYPE", "<key>"},
    {"OBJECT|ENCODING", "<key>", Match::encoding},

    {"EXPIRE", "<key> <seconds> [NX|XX|GT|LT]...", kExact, 3},
    {"PEXPIRE", "<key> <ms> [NX|XX|GT|LT]", kExact, 3},
    {"EXPIREAT", "<key> <at_seconds> [NX|XX|GT|LT]", kExact, 3},
    {"PEXPIREAT", "<key> <at_ms> [NX|XX|GT|LT]...", kExact, 5},
    {"TTL", "<key>", Match::clock},
    {"PTTL", "<key>", Match::clock},
    {"EXPIRETIME", "<key>"},
    {"PEXPIRETIME", "<key>"},
    {"PERSIST", "<key>"},

    {"SET",
     "<string> <value> [NX|XX|GET|KEEPTTL|EX <seconds>|PX <ms>|EXAT <at_seconds>|PXAT <at_ms>]...",
     kExact, 30},
    {"GET", "<string>"},
    {"INCR", "<string>"},
    {"DECR", "<string>"},
    {"INCRBY", "<string> <integer>"},
    {"DECRBY", "<string> <integer>"},

    {"LPUSH", "<list> <member>...", kExact, 25},
    {"RPUSH", "<list> <member>...", kExact, 25},
    {"LPOP", "<list> [<count>]"},
    {"RPOP", "<list> [<count>]"},
    {"LLEN", "<list>"},
    {"LRANGE", "<list> <index> <index>"},

    {"SADD", "{<anyset> {<member>|<integer>}...|<intset> <integer>...}", kExact, 40},
    {"SREM", "<set> {<member>|<integer>}..."},
    {"SCARD", "<set>"},
    {"SISMEMBER", "<set> {<member>|<integer>}"},
    {"SMISMEMBER", "<set> {<member>|<integer>}..."},
    {"SMEMBERS", "<set>", Match::unordered},
    {"SMOVE", "<set> <set> {<member>|<integer>}"},
    {"SPOP", "<set> [<count>]", Match::drawn, 5},
    {"SRANDMEMBER", "<set> [<count>|<index>]", Match::drawn},
    {"SSCAN", "<set> 0 [MATCH <glob>] [COUNT <count>]", Match::scanned},
    {"SINTER", "<set>...", Match::unordered},
    {"SINTERCARD", "{1 <set>|2 <set> <set>|<count> <set>...} [LIMIT <count>]"},
    {"SUNION", "<set>...", Match::unordered},
    {"SDIFF", "<set>...", Match::unordered},
    {"SINTERSTORE", "<set> <set>...", kExact, 3},
    {"SUNIONSTORE", "<anyset> <set>...", kExact, 5},
    {"SDIFFSTORE", "<set> <set>...", kExact, 3},

    {"HSET", "<hash> {<member> {<member>|<value>|<integer>}}...", kExact, 20},
    {"HMSET", "<hash> {<member> <integer>}..."},
    {"HGET", "<hash> <member>"},
    {"HDEL", "<hash> <member>...", kExact, 20},
    {"HLEN", "<hash>"},
    {"HGETALL", "<hash>", Match::unordered_pairs},

    {"ZADD", "{<zset> [[NX|XX|GT|LT|CH|INCR]...] {<score> <member>}...|<lexset> {0 <member>}...}",
     kExact, 40},
    {"ZINCRBY", "<zset> <score> <member>"},
    {"ZREM", "{<zset>|<lexset>} <member>..."},
    {"ZSCORE", "<zset> <member>"},
    {"ZRANK", "<zset> <member>"},
    {"ZCARD", "<zset>"},
    {"ZRANGE",
     "{<zset> <index> <index>|<zset> <bound> <bound> BYSCORE|<lexset> <lexbound> <lexbound> BYLEX} "
     "[REV] [LIMIT <index> <index>] [WITHSCORES]",
     kExact, 40},

    {"MULTI", "", kExact, 5},
    {"EXEC", "", kExact, 40},
    {"DISCARD", "", kExact, 5},
    {"WATCH", "<key>..."},
    {"UNWATCH", "", kExact, 3},

    {"SELECT", "<db>", kExact, 2},
    {"DBSIZE", "", Match::counted},
    {"FLUSHDB", "{x|x|x|x|x|x|ASYNC|SYNC}", kExact, 1},
    {"FLUSHALL", "{x|x|x|x|x|x|x|x|x|[SYNC]}", kExact, 1},
    {"SAVE", "{x|x|x|x|x|x|x|x|x|[x]}", kExact, 1},
    {"PING", "[<value>]", kExact, 2},
});

}  // namespace

std::span<const CommandRecipe> command_recipes() { return kRecipes; }

}  // namespace larder::test
