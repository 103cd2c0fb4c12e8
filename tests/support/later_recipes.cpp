// How to make up the commands and options that classic_recipes() leaves out.
#include "tests/support/command_generator.h"

namespace larder::test {
namespace {

constexpr Match kSame = Match::exact;

constexpr auto kLaterRecipes = std::to_array<CommandRecipe>({
    {"RENAME", "{<stream> <stream>|<array> <array>|<hll> <hll>}", kSame, 2},
    {"COPY", "{<stream> <stream>|<array> <array>|<hll> <hll>} [DB <db>|REPLACE]...", kSame, 4},
    {"RESTORE",
     "{<hash> 0 <expiring_payload>|<array> 0 <array_payload>|<stream> 0 <stream_payload>} "
     "[REPLACE]",
     kSame, 3},
    {"COMMAND|GETKEYS",
     "{SORT a BY store STORE b|MSETEX 2 a 1 b 2 NX|XREAD COUNT 1 STREAMS a b 0 0|"
     "XREADGROUP GROUP streams c STREAMS a >|GEORADIUS a 1 1 1 m STORE b|XGROUP CREATE a g 0}",
     kSame, 2},

    {"SET",
     "<string> <value> {IFEQ <value>|IFNE <value>|IFDEQ <digest>|IFDNE <digest>} "
     "[GET|KEEPTTL|XX|PXAT <at_ms>]..."},
    {"MSETEX",
     "{1 <string> <value>|2 <string> <value> <string> <value>} [NX|XX|KEEPTTL|EXAT "
     "<at_seconds>|PXAT <at_ms>]...",
     kSame, 5},
    {"DELEX", "<string> [IFEQ <value>|IFNE <value>|IFDEQ <digest>|IFDNE <digest>]", kSame, 5},
    {"DELIFEQ", "<string> <value>", Match::valkeys, 5},
    {"DIGEST", "<string>", kSame, 5},
    {"INCREX",
     "<string> {[BYINT <integer>] [LBOUND <integer>] [UBOUND <integer>]|BYFLOAT <score> [LBOUND "
     "<score>] [UBOUND <score>]} "
     "[SATURATE] [PERSIST|EXAT <at_seconds>|PXAT <at_ms> [ENX]]",
     kSame, 20},
    {"BITOP", "{DIFF|diff1|ANDOR|ONE} <string> <string>..."},
    {"ZRANK", "<zset> <member> WITHSCORE", kSame, 5},
    {"ZREVRANK", "<zset> <member> WITHSCORE", kSame, 5},
    {"ZUNION", "<sources> AGGREGATE COUNT [WITHSCORES]", kSame, 5},
    {"ZINTERSTORE", "<zset> <sources> AGGREGATE COUNT", kSame, 2},

    {"HSCAN", "<hash> 0 NOVALUES", Match::scanned, 3},
    {"HSETEX",
     "<hash> [FNX|FXX] [KEEPTTL|EX <seconds>|PX <ms>|EXAT <at_seconds>|PXAT <at_ms>] "
     "FIELDS {1 <field> <value>|2 <field> <integer> <member> <value>}",
     kSame, 25},
    {"HGETEX", "<hash> [PERSIST|EX <seconds>|PX <ms>|EXAT <at_seconds>|PXAT <at_ms>] <fields>"},
    {"HGETDEL", "<hash> <fields>", kSame, 5},
    {"HEXPIRE", "<hash> <seconds> [NX|XX|GT|LT] <fields>", kSame, 4},
    {"HPEXPIRE", "<hash> <ms> <fields> [NX|XX|GT|LT]", kSame, 4},
    {"HEXPIREAT", "<hash> <at_seconds> [NX|XX|GT|LT] <fields>", kSame, 5},
    {"HPEXPIREAT", "<hash> <at_ms> [NX|XX|GT|LT] <fields>"},
    {"HPERSIST", "<hash> <fields>"},
    {"HTTL", "<hash> <fields>", Match::clock, 4},
    {"HPTTL", "<hash> <fields>", Match::clock, 4},
    {"HEXPIRETIME", "<hash> <fields>", kSame, 5},
    {"HPEXPIRETIME", "<hash> <fields>"},

    {"PFADD", "<hll> {[<member>...]|<number>...|<numbers>}", kSame, 20},
    {"PFCOUNT", "<hll> [<hll>...]"},
    {"PFMERGE", "<hll> [<hll>...]", kSame, 4},
    {"PFDEBUG", "{ENCODING|DECODE|DECODE|TODENSE} <hll>", kSame, 1},
    {"GET", "<hll>", kSame, 4},

    {"GEOADD", "<places> [NX|XX|CH] {<longitude> <latitude> <member>}...", kSame, 20},
    {"GEOPOS", "<places> [<member>...]", kSame, 5},
    {"GEOHASH", "<places> [<member>...]", kSame, 5},
    {"GEODIST", "<places> <member> <member> [<unit>]"},
    {"GEOSEARCH",
     "<places> {FROMMEMBER <member>|FROMLONLAT <longitude> <latitude>} {BYRADIUS <distance>|BYBOX "
     "<distance> <distance>} <unit> "
     "[ASC|DESC|COUNT <count> [ANY]|WITHCOORD|WITHDIST|WITHHASH]...",
     kSame, 20},
    {"GEOSEARCHSTORE",
     "<places> <places> {FROMMEMBER <member>|FROMLONLAT <longitude> <latitude>} BYRADIUS "
     "<distance> <unit> [COUNT <count> ANY] [STOREDIST]",
     kSame, 2},
    {"GEORADIUS",
     "<places> <longitude> <latitude> <distance> <unit> [ASC|WITHDIST|STORE <zset>|STOREDIST "
     "<zset>]...",
     kSame, 4},
    {"GEORADIUS_RO",
     "<places> <longitude> <latitude> <distance> <unit> [DESC|WITHCOORD|STORE <zset>]", kSame, 4},
    {"GEORADIUSBYMEMBER", "<places> <member> <distance> <unit> [WITHHASH|STORE <zset>]", kSame, 4},
    {"GEORADIUSBYMEMBER_RO", "<places> <member> <distance> <unit> [COUNT <count>]", kSame, 4},

    {"ARSET", "<array> <place> {<member>|<value>|<score>}...", kSame, 15},
    {"ARMSET", "<array> {<place> {<member>|<integer>}}..."},
    {"ARINSERT", "<array> <member>..."},
    {"ARRING", "<array> <count> {<member>|<score>}..."},
    {"ARSEEK", "<array> {<place>|0|18446744073709551615}", kSame, 4},
    {"ARDEL", "<array> <place>..."},
    {"ARDELRANGE", "<array> {<place> <place>}...", kSame, 3},
    {"ARGET", "<array> <place>", kSame, 5},
    {"ARMGET", "<array> <place>...", kSame, 5},
    {"ARGETRANGE", "<array> <count> {<count>|18446744073709551613}", kSame, 5},
    {"ARLEN", "<array>", kSame, 4},
    {"ARCOUNT", "<array>", kSame, 4},
    {"ARNEXT", "<array>", kSame, 4},
    {"ARINFO", "<array> [FULL]", Match::layout, 3},
    {"ARLASTITEMS", "<array> <count> [REV]"},
    {"ARSCAN", "<array> <place> <place> [LIMIT <count>]"},
    {"ARGREP",
     "<array> {- +|+ -|<place> <place>} {EXACT <member>|MATCH <member>|GLOB <glob>|RE <regex>}... "
     "[AND|OR|LIMIT <count>|WITHVALUES|NOCASE]..."},
    {"AROP", "<array> <place> <place> {SUM|MIN|MAX|AND|OR|XOR|USED|MATCH <member>}"},

    {"XADD", "<stream> 4102444800000-* {<field> {<member>|<value>|<integer>}}...", kSame, 40},
    {"XADD",
     "<stream> [NOMKSTREAM] [<references>] [IDMP <consumer> <field>|IDMPAUTO <consumer>] "
     "[MAXLEN [~|=] {3|7|100} [LIMIT <count>]|MINID [~] <id>] {*|*|*|<id>} {<field> <member>}...",
     kSame, 40},
    {"XSETID", "<stream> <id> [ENTRIESADDED <count>] [MAXDELETEDID <id>]", kSame, 4},
    {"XCFGSET", "<stream> [IDMP-DURATION {1000|86400|0}] [IDMP-MAXSIZE <count>]", kSame, 3},
    {"XIDMPRECORD", "<stream> <consumer> <field> <id>", kSame, 5},
    {"XDEL", "<stream> <id>...", kSame, 5},
    {"XDELEX", "<stream> [<references>] <ids>", kSame, 5},
    {"XACKDEL", "<stream> <group> [<references>] <ids>", kSame, 5},
    {"XTRIM", "<stream> {MAXLEN [~|=] <count>|MINID [~] <id>} [LIMIT <count>] [<references>]",
     kSame, 6},
    {"XLEN", "<stream>", kSame, 4},
    {"XRANGE", "<stream> <id_bound> <id_bound> [COUNT <index>]"},
    {"XREVRANGE", "<stream> <id_bound> <id_bound> [COUNT <count>]"},
    {"XREAD",
     "[COUNT <count>] [BLOCK 5] STREAMS {<stream> {<id>|0|$|+}|<stream> <stream> <id> {0|+}}",
     Match::waited},
    {"XREADGROUP",
     "GROUP <group> <consumer> [COUNT <count>] [CLAIM <idle>] [[NOACK]] [BLOCK 5] "
     "STREAMS {<stream> {>|>|>|0|<id>}|<stream> <stream> {>|0} >}",
     Match::waited, 40},
    {"XGROUP|CREATE", "<stream> <group> {0|0|$|<id>} [MKSTREAM] [ENTRIESREAD <index>]", kSame, 25},
    {"XGROUP|SETID", "<stream> <group> {0|$|-|<id>} [ENTRIESREAD <count>]", kSame, 4},
    {"XGROUP|DESTROY", "<stream> <group>", kSame, 2},
    {"XGROUP|CREATECONSUMER", "<stream> <group> <consumer>", kSame, 4},
    {"XGROUP|DELCONSUMER", "<stream> <group> <consumer>", kSame, 3},
    {"XGROUP|HELP", "", Match::shape, 1},
    {"XACK", "<stream> <group> <id>..."},
    {"XNACK", "<stream> <group> {SILENT|FAIL|FATAL} <ids> [RETRYCOUNT <count>] [FORCE]"},
    {"XCLAIM",
     "<stream> <group> <consumer> <idle> <id>... [IDLE 500000000|TIME 1000000000000|RETRYCOUNT "
     "<count>|FORCE|JUSTID|LASTID <id>]...",
     kSame, 15},
    {"XAUTOCLAIM", "<stream> <group> <consumer> <idle> <id_bound> [COUNT <count>] [JUSTID]"},
    {"XPENDING",
     "<stream> <group> [[IDLE <idle>] {- +|<id_bound> <id_bound>} <count> [<consumer>]]",
     Match::timed, 15},
    {"XINFO|STREAM", "<stream> [FULL [COUNT <index>]]", Match::timed, 15},
    {"XINFO|GROUPS", "<stream>", kSame, 15},
    {"XINFO|CONSUMERS", "<stream> <group>", Match::timed, 5},
    {"XINFO|HELP", "", Match::shape, 1},
});

}  // namespace

std::span<const CommandRecipe> later_recipes() { return kLaterRecipes; }

}  // namespace larder::test
