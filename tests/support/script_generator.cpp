#include "tests/support/script_generator.h"

#include <fmt/format.h>

#include <algorithm>

namespace larder::test {
namespace {

std::string as_lua_string(const std::string& bytes) {
    std::string literal = "'";
    for (const char c : bytes)
        literal += c < ' ' || c == '\'' || c == '\\' ? fmt::format("\\{:03}", uint8_t(c))
                                                     : std::string(1, c);
    return literal + "'";
}

}  // namespace

std::string ScriptGenerator::one_of(std::initializer_list<const char*> choices) {
    return choices.begin()[random_.below(choices.size())];
}

std::string ScriptGenerator::some_of(size_t most, std::initializer_list<const char*> choices) {
    std::string all;
    for (size_t count = random_.below(most + 1); count > 0; --count) all += one_of(choices);
    return all;
}

std::string ScriptGenerator::pattern() {
    return some_of(6, {"a",    "b",    ".",      "%a",    "%d",  "%s",   "%W",    "%z",  "%.",
                       "[ab]", "[^a]", "[a-c1]", "[%d-]", "[]]", "*",    "+",     "-",   "?",
                       ".-",   ".*",   "(",      ")",     "()",  "(a*)", "(%w+)", "(.)", "%1",
                       "%2",   "%b()", "%f[%w]", "^",     "$",   "%",    "["});
}

std::string ScriptGenerator::text() {
    std::string bytes = some_of(10, {"a", "a", "b", "ab", "c", "1", "23", " ", "(", ")", ".", "]",
                                     "-", "/", "\"", "\n", "\xC3\xA9", "0"});
    std::ranges::replace(bytes, '0', '\0');
    return bytes;
}

std::string ScriptGenerator::number() {
    const std::string sign = one_of({"", "", "-"});
    if (random_.below(2) == 0)
        return fmt::format("({}2^{}{})", sign, random_.below(66), one_of({"", "-1", "+1"}));
    if (random_.below(3) == 0)
        return fmt::format("({}{}/{})", sign, random_.below(100'000), 1 + random_.below(1000));
    return "(" + sign +
           one_of({"0", "1", "3", "0.5", "3.99", "1e15", "1e-7", "1e300", "math.huge"}) + ")";
}

std::string ScriptGenerator::value(int depth) {
    const uint64_t kind = random_.below(depth > 0 ? 10 : 6);
    if (kind < 2) return number();
    if (kind < 4) return as_lua_string(text());
    if (kind == 4) return one_of({"true", "false", "nil", "cjson.null"});
    if (kind == 5) return fmt::format("('x'):rep({})", one_of({"31", "32", "255", "256", "65536"}));
    return table(depth - 1);
}

// None has two keys outside its array, since the order of those is no part of the language.
std::string ScriptGenerator::table(int depth) {
    const uint64_t kind = random_.below(8);
    if (kind == 0)
        return fmt::format(
            "{{{}={}}}",
            one_of({"ok", "err", "double", "map", "set", "name", "[5]", "[30]", "[1.5]"}),
            value(depth));
    if (kind == 1)
        return fmt::format("{{verbatim_string={{format={}, string={}}}}}",
                           one_of({"'txt'", "'m'", "'markdown'", "1"}), value(0));
    if (kind == 2) return fmt::format("{{{}={{name={}}}}}", one_of({"map", "set"}), value(depth));
    if (kind == 3)
        return one_of({"{big_number='123456789012345678901234567890'}",
                       "{('x'):rep(16):byte(1, -1)}", "redis.status_reply('fine')",
                       "redis.error_reply('MINE text')", "redis.error_reply('word')"});
    std::string items;
    for (size_t count = random_.below(4); count > 0; --count) items += value(depth) + ",";
    return "{" + items + "}";
}

std::string ScriptGenerator::packing() {
    std::string layout = one_of({"", ">", "<", "!4", ">!"});
    std::string values;
    for (size_t count = random_.below(5); count > 0; --count) {
        const std::string field =
            one_of({"b",  "B",  "h", "H", "l", "L", "T", "i", "I",  "i1",  "I2",
                    "i8", "i3", "f", "d", "x", " ", "s", "c", "c3", "Bc0", "y"});
        layout += field;
        if (field == "Bc0") values += ",2,'ab'";
        if (field == "s" || field == "c" || field == "c3") values += "," + as_lua_string(text());
        if (field.find_first_of("csx ") == std::string::npos) values += "," + number();
    }
    return fmt::format(
        "(function(f, ...) local s = struct.pack(f, ...) return {{s, show(struct.unpack(f, {})), "
        "pcall(struct.size, f)}} end)('{}'{})",
        damaged("s"), layout, values);
}

std::string ScriptGenerator::damaged(const std::string& expression) {
    if (random_.below(4) > 0) return expression;
    return fmt::format("({}):sub({}, -{})", expression, 1 + random_.below(2), 1 + random_.below(3));
}

std::string ScriptGenerator::expression() {
    const std::string subject = as_lua_string(text());
    const std::string sought = as_lua_string(pattern());
    const int start = static_cast<int>(random_.below(12)) - 4;
    switch (random_.below(13)) {
        case 0: return value(3);
        case 1: return fmt::format("cjson.encode({})", value(3));
        case 2: return fmt::format("cjson.decode({})", damaged("cjson.encode(" + value(3) + ")"));
        case 3: return fmt::format("cmsgpack.pack({}, {})", value(3), value(1));
        case 4:
            return fmt::format("show(cmsgpack.{}({}, {}))",
                               one_of({"unpack", "unpack_one", "unpack_limit"}),
                               damaged("cmsgpack.pack(" + value(3) + ", 1)"), random_.below(3));
        case 5: return packing();
        case 6:
            return fmt::format(
                "bit.{}({}, {})",
                one_of({"band", "bxor", "lshift", "arshift", "rol", "tohex", "tobit"}), number(),
                number());
        case 7:
            return fmt::format("show(string.find({}, {}, {}, {}))", subject, sought, start,
                               random_.below(6) == 0);
        case 8: return fmt::format("show(string.match({}, {}, {}))", subject, sought, start);
        case 9:
            return fmt::format(
                "show(string.gsub({}, {}, {}{}))", subject, sought,
                one_of({"'x'", "'<%0>'", "'%1%%'", "'%2'", "'%'", "7", "{a='A', b=false, [1]={}}",
                        "function(...) return table.concat({...}, '+') end", "nil"}),
                one_of({"", "", ", 0", ", 2"}));
        case 10:
            return fmt::format(
                "(function() local r = {{}} for a, b in string.gmatch({}, {}) do r[#r + 1] = {{a, "
                "b}} end return r end)()",
                subject, sought);
        case 11:
            return fmt::format(
                "(function() math.randomseed({}) return {{math.random(1000), math.random(-5, 5), "
                "tostring(math.random())}} end)()",
                start * 100'003);
        default:
            return fmt::format("{{redis.call('ECHO', {}), redis.sha1hex({}), string.rep({}, {})}}",
                               number(), subject, subject, start);
    }
}

}  // namespace larder::test
