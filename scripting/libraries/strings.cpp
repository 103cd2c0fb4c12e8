// Lua's string library, with the functions that could run unchecked for long written anew.
#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <string>

#include "format/base/text.h"
#include "scripting/libraries/libraries.h"
#include "scripting/libraries/pattern.h"

namespace larder::scripting {
namespace {

// The pattern is the second argument.
struct AnchoredPattern {
    explicit AnchoredPattern(lua_State* lua)
        : whole(string_argument(lua, 2)), is_anchored(whole.starts_with('^')) {}

    Bytes rest() const { return whole.substr(is_anchored ? 1 : 0); }

    Bytes whole;
    bool is_anchored;
};

// The third argument counts from 1, or back from the end.
std::size_t start_of_search(lua_State* lua, Bytes text) {
    const lua_Integer given = luaL_optinteger(lua, 3, 1);
    const lua_Integer index = given < 0 ? given + std::ssize(text) : given - 1;
    return static_cast<std::size_t>(std::clamp<lua_Integer>(index, 0, std::ssize(text)));
}

int push_bounds(lua_State* lua, std::size_t start, std::size_t end) {
    lua_pushnumber(lua, static_cast<double>(start + 1));
    lua_pushnumber(lua, static_cast<double>(end));
    return 2;
}

template <bool GivesBounds>
int search(lua_State* lua) {
    const Bytes text = string_argument(lua, 1);
    const AnchoredPattern pattern(lua);
    std::size_t start = start_of_search(lua, text);
    const bool is_plain =
        GivesBounds &&
        (lua_toboolean(lua, 4) != 0 || std::strpbrk(pattern.whole.data(), "^$*+?.([%-") == nullptr);
    if (is_plain) {
        const void* found = ::memmem(text.data() + start, text.size() - start, pattern.whole.data(),
                                     pattern.whole.size());
        if (found != nullptr) {
            start = static_cast<std::size_t>(static_cast<const char*>(found) - text.data());
            return push_bounds(lua, start, start + pattern.whole.size());
        }
    }
    PatternMatcher matcher(lua, pattern.rest(), text);
    for (const std::size_t last = pattern.is_anchored ? start : text.size();
         !is_plain && start <= last; ++start) {
        const std::optional<std::size_t> end = matcher.match_at(start);
        if (!end) continue;
        if (!GivesBounds) return matcher.push_captures();
        push_bounds(lua, start, *end);
        return 2 + (matcher.capture_count() > 0 ? matcher.push_captures() : 0);
    }
    lua_pushnil(lua);
    return 1;
}

// Its upvalues are the text, the pattern, and where to go on.
int next_match(lua_State* lua) {
    const Bytes text = bytes_at(lua, lua_upvalueindex(1));
    PatternMatcher matcher(lua, bytes_at(lua, lua_upvalueindex(2)), text);
    for (auto start = static_cast<std::size_t>(lua_tointeger(lua, lua_upvalueindex(3)));
         start <= text.size(); ++start) {
        const std::optional<std::size_t> end = matcher.match_at(start);
        if (!end) continue;
        lua_pushnumber(lua, static_cast<double>(std::max(*end, start + 1)));
        lua_replace(lua, lua_upvalueindex(3));
        return matcher.push_captures();
    }
    return 0;
}

int each_match(lua_State* lua) {
    string_argument(lua, 1);
    string_argument(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, guarded<next_match>, 3);
    return 1;
}

// The third argument, with a capture for each %1 to %9 in it, and the whole match for %0.
void add_template(luaL_Buffer& out, const PatternMatcher& matcher, Bytes matched) {
    const Bytes text = bytes_at(out.L, 3);
    for (std::size_t i = 0; i < text.size(); ++i) {
        Budget::of(out.L).spend(out.L);
        const bool is_escape = text[i] == '%';
        const char c = !is_escape ? text[i] : ++i < text.size() ? text[i] : '\0';
        if (!is_escape || !format::is_digit(c)) {
            luaL_addlstring(&out, &c, 1);
            continue;
        }
        c == '0' ? push(out.L, matched) : matcher.push_capture(static_cast<std::size_t>(c - '1'));
        luaL_addvalue(&out);
    }
}

void add_replacement(luaL_Buffer& out, const PatternMatcher& matcher, Bytes matched) {
    lua_State* const lua = out.L;
    if (lua_isstring(lua, 3) != 0) return add_template(out, matcher, matched);
    if (lua_istable(lua, 3)) {
        matcher.push_capture(0);
        lua_gettable(lua, 3);
    } else {
        lua_pushvalue(lua, 3);
        lua_call(lua, matcher.push_captures(), 1);
    }
    if (lua_toboolean(lua, -1) == 0) {
        lua_pop(lua, 1);
        push(lua, matched);
    }
    if (lua_isstring(lua, -1) == 0)
        fail(lua, fmt::format("invalid replacement value (a {})", luaL_typename(lua, -1)));
    luaL_addvalue(&out);
}

int substitute(lua_State* lua) {
    const Bytes text = string_argument(lua, 1);
    const AnchoredPattern pattern(lua);
    const int most = luaL_optint(lua, 4, INT32_MAX);
    if (lua_isstring(lua, 3) == 0 && !lua_istable(lua, 3) && !lua_isfunction(lua, 3))
        luaL_argerror(lua, 3, "string/function/table expected");
    PatternMatcher matcher(lua, pattern.rest(), text);
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    int count = 0;
    std::size_t copied = 0;
    for (std::size_t start = 0; start <= (pattern.is_anchored ? 0 : text.size()) && count < most;) {
        const std::optional<std::size_t> end = matcher.match_at(start);
        if (end) {
            luaL_addlstring(&out, text.data() + copied, start - copied);
            add_replacement(out, matcher, text.substr(start, *end - start));
            copied = *end;
            ++count;
        }
        start = std::max(end.value_or(0), start + 1);
    }
    luaL_addlstring(&out, text.data() + copied, text.size() - copied);
    luaL_pushresult(&out);
    lua_pushinteger(lua, count);
    return 2;
}

int repeat(lua_State* lua) {
    const Bytes text = string_argument(lua, 1);
    const std::size_t size =
        text.size() * static_cast<std::size_t>(std::max(luaL_checkint(lua, 2), 0));
    Budget::of(lua).need(lua, size);
    std::string out(text.substr(0, size));
    out.reserve(size);
    while (out.size() < size) out.append(out, 0, size - out.size());
    push(lua, out);
    return 1;
}

}  // namespace

void push_string_library(lua_State* lua) {
    lua_pushcfunction(lua, luaopen_string);
    lua_call(lua, 0, 1);
    add_functions(lua, {{"find", guarded<search<true>>},
                        {"gfind", each_match},
                        {"gmatch", each_match},
                        {"gsub", guarded<substitute>},
                        {"match", guarded<search<false>>},
                        {"rep", guarded<repeat>}});
    lua_pushnil(lua);
    lua_setfield(lua, -2, "dump");
}

}  // namespace larder::scripting
