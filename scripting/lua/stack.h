// Lua's C API in this project's types. The library is the one built as C++, so a Lua error unwinds
// as an exception does, and destructors run.
#pragma once

#include <cstdint>
#include <lua.hpp>
#include <span>
#include <utility>

#include "format/base/bytes.h"

namespace larder::scripting {

// How deep tables may nest in a reply, in JSON or in MessagePack.
inline constexpr int kMostNesting = 1000;

inline void push(lua_State* lua, Bytes bytes) { lua_pushlstring(lua, bytes.data(), bytes.size()); }

// Valid while the value stays on the stack. A number is turned into a string in place, and any
// other value is empty.
inline Bytes bytes_at(lua_State* lua, int index) {
    std::size_t size = 0;
    const char* start = lua_tolstring(lua, index, &size);
    return start == nullptr ? Bytes("") : Bytes(start, size);
}

// As C sees it.
inline Bytes before_zero(Bytes text) { return text.substr(0, text.find('\0')); }

inline Bytes string_argument(lua_State* lua, int index) {
    std::size_t size = 0;
    const char* start = luaL_checklstring(lua, index, &size);
    return {start, size};
}

// Pushes a field of the table, past any metatable, and returns its type.
inline int push_field(lua_State* lua, int table, Bytes name) {
    push(lua, name);
    lua_rawget(lua, table < 0 ? table - 1 : table);
    return lua_type(lua, -1);
}

// Puts the value on top in a new table, under that name.
inline void wrap_in_table(lua_State* lua, const char* name) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
}

// Raises the value on top.
[[noreturn]] inline void raise_top(lua_State* lua) {
    lua_error(lua);
    __builtin_unreachable();
}

// Raises the message, after the place in the script that has called.
[[noreturn]] inline void fail(lua_State* lua, Bytes message) {
    luaL_where(lua, 1);
    push(lua, message);
    lua_concat(lua, 2);
    raise_top(lua);
}

// Toward zero. What does not fit becomes the lowest, as it does in Redis on x86.
inline std::int64_t truncate(double number) {
    constexpr double kLimit = 0x1p63;
    return number >= -kLimit && number < kLimit ? static_cast<std::int64_t>(number) : INT64_MIN;
}

struct NamedFunction {
    const char* name;
    lua_CFunction function;
};

// Into the table on top.
inline void add_functions(lua_State* lua, std::initializer_list<NamedFunction> functions) {
    for (const auto& [name, function] : functions) {
        lua_pushcfunction(lua, function);
        lua_setfield(lua, -2, name);
    }
}

// Puts `wrapper` in place of a C function of the table on top. It calls that with call_wrapped(),
// which adds no frame, so errors read as they would have. Its third upvalue is `extra`, if not 0.
inline void wrap_function(lua_State* lua, const char* name, lua_CFunction wrapper, int extra = 0) {
    lua_getfield(lua, -1, name);
    if (lua_getupvalue(lua, -1, 1) == nullptr) lua_pushnil(lua);
    lua_insert(lua, -2);
    if (extra != 0) lua_pushvalue(lua, extra);
    lua_pushcclosure(lua, wrapper, extra != 0 ? 3 : 2);
    lua_setfield(lua, -2, name);
}

inline int call_wrapped(lua_State* lua) { return lua_tocfunction(lua, lua_upvalueindex(2))(lua); }

}  // namespace larder::scripting
