#include "tests/support/command_generator.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace std::string_literals;

// Strings, lists, sets of any members, sets of integers, hashes, sorted sets, and sorted sets whose
// scores are all equal. Then streams, arrays, HyperLogLogs and places.
constexpr std::string_view kKeyKinds = "slSihzxtapg";
constexpr uint64_t kKeysOfEachKind = 3;

const std::map<std::string_view, Argv> word_lists = {
    {"member",
     {"a",
      "b",
      "c",
      "d",
      "e",
      "f",
      "ab",
      "ba",
      "1",
      "2",
      "-3",
      "12",
      "13",
      "300",
      "007",
      "+1",
      "",
      "a\0b"s,
      "\xff\r\n",
      "exactly12byt",
      "thirteen byte",
      std::string(300, 'x')}},
    {"integer",
     {"0", "1", "2", "3", "4", "5", "6", "7", "-1", "-200", "32767", "32768", "-32769", "8388608",
      "2147483648", "9223372036854775807", "-9223372036854775808"}},
    {"value",
     {"v", "", "0", "10", "-5", "1.5", "3e2", " 1", "9223372036854775806", "hello world", "\0\xff"s,
      std::string(44, 'e'), std::string(45, 'r'), std::string(1500, 'L')}},
    {"score",
     {"0", "1", "2", "3", "-1", "1.5", "0.1", "-2.25", "1e20", "1e-7", "inf", "-inf", "+5", "0x10",
      "9007199254740993", ".5", "5."}},
    {"bound", {"-inf", "+inf", "0", "(0", "1", "(1", "2.5", "(3", "-2", "1e21", "(inf", "(", ""}},
    {"lexbound", {"-", "+", "[a", "(a", "[c", "(d", "[", "(", "[13", "[z"}},
    {"index", {"0", "0", "1", "2", "3", "5", "20", "-1", "-1", "-2", "-4", "-100"}},
    {"count", {"0", "1", "1", "2", "3", "7", "100"}},
    {"bit", {"0", "1", "7", "8", "13", "63", "64", "100", "200", "9000", "-1", "4294967296"}},
    {"field_type", {"u1", "i1", "u4", "i5", "u8", "i8", "i16", "u32", "u63", "i63", "i64", "u64"}},
    {"field_at", {"0", "3", "8", "#0", "#1", "#3", "61", "9000"}},
    {"timeout", {"0", "1", "0.01", "-1", "1e30"}},
    {"db", {"0", "0", "0", "1", "15"}},
    {"glob", {"*", "a*", "?", "*1*", "[a-c]", "[^a]*", "\\a", "[s-z]?", "*:[12]", "[", "*x"}},
    // Far from now, from each other and from the absolute times, so that no result hangs on
    // timing.
    {"seconds", {"100000", "200000", "0", "-1"}},
    {"ms", {"300000000", "400000000", "0", "-1"}},
    {"at_seconds", {"4102444800", "4102444900", "4200000000", "1", "0"}},
    {"at_ms", {"4102444800000", "4102444800499", "4102444800500", "1", "-5"}},
    // So far ahead that an id which a stream picks does not depend on the clock.
    {"id",
     {"4102444800000-0", "4102444800000-1", "4102444800000-2", "4102444800000-3", "4102444800000-4",
      "4102444800000-5", "4102444800000-6", "4102444800000-8", "4102444800000-12", "4102444800000",
      "4102444800001-0"}},
    {"id_bound",
     {"-", "-", "+", "+", "0", "4102444800000", "4102444800000-3", "(4102444800000-2", "(0-0",
      "(-"}},
    {"group", {"g", "g", "g", "h"}},
    {"consumer", {"alice", "bob", ""}},
    {"idle", {"0", "0", "100000000"}},
    {"references", {"KEEPREF", "DELREF", "ACKED"}},
    {"field", {"a", "b", "c", "1", "thirteen byte"}},
    {"place",
     {"0", "0", "1", "2", "3", "5", "63", "64", "70", "5000", "18446744073709551613",
      "18446744073709551614"}},
    {"digest", {"2d06800538d394c2", "2D06800538D394C2", "0000000000000000", "short"}},
    {"longitude",
     {"13.361389", "15.087269", "13.4", "13.36139", "0", "-0.1276", "179.99", "-180", "180"}},
    {"latitude",
     {"38.115556", "37.502669", "38.1", "0", "51.5072", "-33.9", "70", "85.05112878", "-84"}},
    {"distance", {"0", "1", "5", "200", "200", "3000", "20000", "1e9"}},
    {"unit", {"m", "km", "KM", "ft", "mi"}},
    {"regex",
     {"^a", "b$", "[0-9]+", "a|e", "^.?b", "\\d\\d", "(ab|ba)+", "[[:alpha:]]{3}", "T.*N",
      "(a)\\1"}},
    {"junk",
     {"", "x", "-1", "0", "1.5", "nan", "1e999", "1 ", "NX", "xx", "LIMIT", "WITHSCORES", "COUNT",
      "9223372036854775807", "-9223372036854775808", "99999999999999999999", "16", "a\r\nb"}},
};

// The end of the group that starts at the front of `pattern`, or of its first choice.
size_t find_outside_brackets(std::string_view pattern, std::string_view wanted) {
    int depth = 0;
    for (size_t i = 0; i < pattern.size(); ++i) {
        if (depth == 0 && wanted.find(pattern[i]) != std::string_view::npos) return i;
        if (pattern[i] == '[' || pattern[i] == '{') ++depth;
        if (pattern[i] == ']' || pattern[i] == '}') --depth;
    }
    return pattern.size();
}

// Of each type, in each of its encodings.
const std::map<std::string_view, Argv>& payloads() {
    static const auto all = [] {
        Database db = Database::open_in_memory({.encodings = kSmallLimits});
        const auto dump = [&](const char* line) {
            ask(db, "DEL k");
            ask(db, line);
            return db.command({"DUMP", "k"}).string;
        };
        return std::map<std::string_view, Argv>{
            {"string_payload", {dump("SET k 12"), dump("SET k aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa")}},
            {"list_payload",
             {dump("RPUSH k a 1"),
              dump("RPUSH k 1 2 3 aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa b")}},
            {"set_payload", {dump("SADD k 1 70000"), dump("SADD k a b 1")}},
            {"hash_payload", {dump("HSET k a 1 b x"), dump("HSET k a longer-than-the-limit")}},
            {"zset_payload",
             {dump("ZADD k 1.5 a inf b"), dump("ZADD k 1 a 2 longer-than-the-limit")}},
            {"expiring_payload", {dump("HSETEX k PXAT 4102444800000 FIELDS 2 a 1 b x")}},
            {"array_payload", {dump("ARINSERT k a 1 0.5"), dump("ARSET k 70 longer-than-a-slot")}},
            {"stream_payload",
             {dump("XADD k 4102444800000-1 f v"), dump("XGROUP CREATE k g 0 MKSTREAM")}}};
    }();
    return all;
}

}  // namespace

Argv redis_settings_for_small_limits() {
    return {"--set-max-intset-entries",   std::to_string(kSmallLimits.set_max_intset_entries),
            "--hash-max-ziplist-entries", std::to_string(kSmallLimits.hash_max_ziplist_entries),
            "--hash-max-ziplist-value",   std::to_string(kSmallLimits.hash_max_ziplist_value),
            "--zset-max-ziplist-entries", std::to_string(kSmallLimits.zset_max_ziplist_entries),
            "--zset-max-ziplist-value",   std::to_string(kSmallLimits.zset_max_ziplist_value)};
}

std::span<const CommandRecipe> command_recipes(Vocabulary vocabulary) {
    static const auto all = [] {
        std::vector<CommandRecipe> both(classic_recipes().begin(), classic_recipes().end());
        both.insert(both.end(), later_recipes().begin(), later_recipes().end());
        return both;
    }();
    return vocabulary == Vocabulary::full ? all : classic_recipes();
}

const CommandRecipe* recipe_for(const Argv& words) {
    for (const std::string& name :
         {words[0] + "|" + (words.size() > 1 ? words[1] : ""), words[0]}) {
        for (const CommandRecipe& recipe : command_recipes()) {
            if (format::is_word(name, recipe.name)) return &recipe;
        }
    }
    return nullptr;
}

const Argv& CommandGenerator::all_keys() {
    static const Argv keys = [] {
        Argv names;
        for (const char kind : kKeyKinds) {
            for (uint64_t i = 0; i < kKeysOfEachKind; ++i)
                names.push_back(fmt::format("{}:{}", kind, i));
        }
        return names;
    }();
    return keys;
}

Argv CommandGenerator::next() {
    const CommandRecipe* recipe = nullptr;
    do {
        recipe = &pick(random_, command_recipes(vocabulary_));
    } while (random_.below(40) >= recipe->weight);
    std::string name(random_.below(4) == 0 ? format::ascii_lower(recipe->name) : recipe->name);
    std::ranges::replace(name, '|', ' ');
    Argv words;
    expand(name, words);
    expand(recipe->pattern, words);
    if (random_.below(10) == 0) spoil(words);
    return words;
}

Argv CommandGenerator::next_on_data() {
    for (;;) {
        Argv words = next();
        const CommandRecipe* recipe = recipe_for(words);
        if (recipe == nullptr) continue;
        const bool waits =
            !recipe->name.starts_with("XREAD") || std::ranges::count(words, "BLOCK") > 0;
        if (recipe->match == Match::waited && waits) continue;
        const Bytes family = family_of(*engine::find_command_or_subcommand(recipe->name));
        const bool is_data = recipe->name == "SELECT" || recipe->name == "SWAPDB" ||
                             recipe->name.starts_with("FLUSH");
        if (is_data || (family != "server" && family != "connection")) return words;
    }
}

void CommandGenerator::expand(std::string_view pattern, Argv& words) {
    while (!pattern.empty()) {
        std::string_view token = pattern.substr(0, find_outside_brackets(pattern, " "));
        pattern.remove_prefix(std::min(token.size() + 1, pattern.size()));
        uint64_t times = 1;
        if (token.ends_with("...")) {
            token.remove_suffix(3);
            times += random_.below(random_.below(4) == 0 ? 8 : 3);
        }
        for (; times > 0; --times) {
            if (token[0] == '[' || token[0] == '{') {
                expand_group(token, words);
            } else if (token == "<numbers>") {
                for (uint64_t left = random_.below(600); left > 0; --left)
                    words.push_back(fill("number"));
            } else if (token == "<fields>") {
                expand("FIELDS {1 <field>|2 <field> <field>|3 <member> <field> <field>}", words);
            } else if (token == "<ids>") {
                expand("IDS {1 <id>|2 <id> <id>|4 <id> <id> <id> <id>}", words);
            } else if (token == "<sources>") {
                expand(
                    "{1 <zset> [WEIGHTS <score>]|2 <zset> {<zset>|<set>} [WEIGHTS <score> <score>]|"
                    "3 {<zset>|<set>} <zset> <zset>|<count> <zset>...}",
                    words);
            } else {
                words.push_back(token[0] == '<' ? fill(token.substr(1, token.size() - 2))
                                                : std::string(token));
            }
        }
    }
}

void CommandGenerator::expand_group(std::string_view group, Argv& words) {
    if (group[0] == '[' && random_.below(2) == 0) return;
    std::vector<std::string_view> choices;
    for (group = group.substr(1, group.size() - 2); !group.empty();) {
        choices.push_back(group.substr(0, find_outside_brackets(group, "|")));
        group.remove_prefix(std::min(choices.back().size() + 1, group.size()));
    }
    expand(pick(random_, choices), words);
}

std::string CommandGenerator::fill(std::string_view placeholder) {
    static const std::map<std::string_view, std::string_view> key_kinds = {
        {"key", "slSihz"}, {"string", "s"}, {"list", "l"},  {"set", "Si"},   {"anyset", "S"},
        {"intset", "i"},   {"hash", "h"},   {"zset", "z"},  {"lexset", "x"}, {"stream", "t"},
        {"array", "a"},    {"hll", "p"},    {"places", "g"}};
    const auto kinds = key_kinds.find(placeholder);
    if (placeholder.ends_with("_payload")) return pick(random_, payloads().at(placeholder));
    if ((placeholder == "longitude" || placeholder == "latitude") && random_.below(10) > 0) {
        // Near one of a few places, so that few are at the same distance from another.
        const double degrees = std::stod(pick(random_, word_lists.at(placeholder)));
        return fmt::format(
            "{}", degrees * (1 - 1e-8 * static_cast<double>(random_.below(1'000'000))) + 1e-9);
    }
    if (placeholder == "number") return std::to_string(random_.below(1'000'000));
    if (kinds == key_kinds.end()) return pick(random_, word_lists.at(placeholder));
    // Ranges by member mean something only where all scores are equal, so those keys stay apart.
    const bool is_stray = placeholder != "lexset" && random_.below(30) == 0;
    if (!is_stray && placeholder != "key") return key_of_kind(pick(random_, kinds->second));
    const std::string_view any =
        vocabulary_ == Vocabulary::full ? "slSihztapg" : key_kinds.at("key");
    return key_of_kind(pick(random_, any));
}

std::string CommandGenerator::key_of_kind(char kind) {
    return fmt::format("{}:{}", kind, random_.below(kKeysOfEachKind));
}

void CommandGenerator::spoil(Argv& words) {
    const bool is_off_lex_keys =
        std::ranges::none_of(words, [](const std::string& word) { return word.starts_with("x:"); });
    const uint64_t way = random_.below(words.size() > 2 ? 4 : 2);
    if (way == 0 && words.size() > 1) {
        words.pop_back();
    } else if (way <= 1) {
        words.push_back(fill("junk"));
    } else if (is_off_lex_keys || !format::is_word(words[0], "ZADD")) {
        words[2 + random_.below(words.size() - 2)] = fill("junk");
    }
}

}  // namespace larder::test
