// Lua's own libraries and `bit`. Only what is named here reaches a script.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <ctime>
#include <string>

#include "scripting/libraries/libraries.h"
#include "scripting/lua/budget.h"
#include "scripting/lua/read_only.h"

extern "C" {
#include <lua-bitop.h>
}

namespace larder::scripting {
namespace {

// What the libraries keep from one call to the next.
struct LibraryState {
    std::array<unsigned short, 3> random{};
    bool has_changed_setting = false;
};

char library_state_key = 0;

LibraryState& library_state(lua_State* lua) {
    lua_pushlightuserdata(lua, &library_state_key);
    lua_rawget(lua, LUA_REGISTRYINDEX);
    auto* state = static_cast<LibraryState*>(lua_touserdata(lua, -1));
    lua_pop(lua, 1);
    return *state;
}

void open_library(lua_State* lua, lua_CFunction open, const char* name) {
    lua_pushcfunction(lua, open);
    lua_pushstring(lua, name);
    lua_call(lua, 1, 1);
}

int reading_through(lua_State* lua) {
    look_through(lua, 1);
    return call_wrapped(lua);
}

int writing_only_own(lua_State* lua) {
    check_is_writable(lua, 1);
    return call_wrapped(lua);
}

// Lua's gives the next() that does not look through a read-only table.
int pairs(lua_State* lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_pushvalue(lua, 1);
    lua_pushnil(lua);
    return 3;
}

// Scripts from before Redis 7 expect the error of redis.call() as a string.
int protected_call(lua_State* lua) {
    const int count = call_wrapped(lua);
    if (lua_toboolean(lua, -count) != 0 || !lua_istable(lua, -1)) return count;
    push_field(lua, -1, "err");
    lua_isstring(lua, -1) != 0 ? lua_replace(lua, -2) : lua_pop(lua, 1);
    return count;
}

// Lua's overflows on a range of more than 2^31.
int unpack(lua_State* lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    const std::int64_t first = luaL_optint(lua, 2, 1);
    const std::int64_t last = luaL_optint(lua, 3, static_cast<int>(lua_objlen(lua, 1)));
    if (last - first >= LUAI_MAXCSTACK) fail(lua, "too many results to unpack");
    return call_wrapped(lua);
}

int collect_garbage(lua_State* lua) {
    note_changed_setting(lua);
    return call_wrapped(lua);
}

int reply_with_chunk(lua_State* lua, Bytes source, const char* name) {
    if (load_source(lua, source, name) == 0) return 1;
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

int load_string(lua_State* lua) {
    const Bytes source = string_argument(lua, 1);
    return reply_with_chunk(lua, source, luaL_optstring(lua, 2, source.data()));
}

// All the pieces are read first, since the collector must not run in the middle of parsing.
int load_pieces(lua_State* lua) {
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    const char* name = luaL_optstring(lua, 2, "=(load)");
    luaL_Buffer source;
    luaL_buffinit(lua, &source);
    for (;; luaL_addvalue(&source)) {
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        if (lua_isstring(lua, -1) == 0 && !lua_isnil(lua, -1))
            fail(lua, "reader function must return a string");
        if (bytes_at(lua, -1).empty()) break;
    }
    lua_pop(lua, 1);
    luaL_pushresult(&source);
    return reply_with_chunk(lua, bytes_at(lua, -1), name);
}

void push_base_library(lua_State* lua) {
    open_library(lua, luaopen_base, "");
    lua_pop(lua, 1);
    lua_newtable(lua);
    for (const char* name :
         {"_VERSION", "assert", "collectgarbage", "error", "gcinfo", "getmetatable", "ipairs",
          "next", "pcall", "rawequal", "rawget", "rawset", "select", "setmetatable", "tonumber",
          "tostring", "type", "unpack", "xpcall"}) {
        lua_getglobal(lua, name);
        lua_setfield(lua, -2, name);
    }
    wrap_function(lua, "collectgarbage", collect_garbage);
    wrap_function(lua, "next", reading_through);
    wrap_function(lua, "pcall", protected_call);
    wrap_function(lua, "rawget", reading_through);
    wrap_function(lua, "rawset", writing_only_own);
    wrap_function(lua, "unpack", unpack);
    add_functions(lua, {{"load", load_pieces}, {"loadstring", load_string}});
    lua_getfield(lua, -1, "next");
    lua_pushcclosure(lua, pairs, 1);
    lua_setfield(lua, -2, "pairs");
}

// With no function to call, nothing would check on the time that a sort takes.
int sort(lua_State* lua) {
    if (lua_gettop(lua) > 0 && lua_isnoneornil(lua, 2)) {
        lua_settop(lua, 1);
        lua_pushcfunction(lua, [](lua_State* inner) {
            lua_pushboolean(inner, lua_lessthan(inner, 1, 2));
            return 1;
        });
    }
    return call_wrapped(lua);
}

// Lua moves each item after the position, with no check on the time. A position below zero, or a
// table with gaps, can make that billions of items that are not there.
template <int WordsWithPosition>
int moving_items(lua_State* lua) {
    constexpr std::int64_t kFewItems = 1 << 20;
    constexpr std::size_t kBytesPerItem = 16;
    check_is_writable(lua, 1);
    if (lua_gettop(lua) < WordsWithPosition || !lua_istable(lua, 1)) return call_wrapped(lua);
    const auto count =
        static_cast<std::int64_t>(lua_objlen(lua, 1)) - luaL_optint(lua, 2, INT32_MAX);
    if (std::cmp_greater(count - kFewItems, Budget::of(lua).heap_size() / kBytesPerItem))
        luaL_argerror(lua, 2, "position out of bounds");
    return call_wrapped(lua);
}

void push_table_library(lua_State* lua) {
    open_library(lua, luaopen_table, LUA_TABLIBNAME);
    wrap_function(lua, "insert", moving_items<3>);
    wrap_function(lua, "remove", moving_items<2>);
    wrap_function(lua, "sort", sort);
}

// Lua's uses rand(), whose state is the host's. A seed gives the numbers that it gives in Redis.
int random_number(lua_State* lua) {
    constexpr long kRange = INT32_MAX;
    const double fraction =
        static_cast<double>(::nrand48(library_state(lua).random.data()) % kRange) / kRange;
    const int count = lua_gettop(lua);
    if (count > 2) fail(lua, "wrong number of arguments");
    const double low = count == 2 ? luaL_checkint(lua, 1) : 1;
    const double high = count > 0 ? luaL_checkint(lua, count) : 1;
    if (low > high) luaL_argerror(lua, count, "interval is empty");
    lua_pushnumber(lua, count == 0 ? fraction : low + std::floor(fraction * (high - low + 1)));
    return 1;
}

void seed_random(LibraryState& state, std::uint64_t bits) {
    for (unsigned short& part : state.random) {
        part = static_cast<unsigned short>(bits);
        bits >>= 16;
    }
}

int set_random_seed(lua_State* lua) {
    constexpr std::uint64_t kLowBitsOfSrand48 = 0x330E;
    const std::uint64_t seed = static_cast<std::uint32_t>(luaL_checkint(lua, 1));
    seed_random(library_state(lua), seed << 16 | kLowBitsOfSrand48);
    return 0;
}

void push_math_library(lua_State* lua) {
    open_library(lua, luaopen_math, LUA_MATHLIBNAME);
    add_functions(lua, {{"random", random_number}, {"randomseed", set_random_seed}});
}

// The library's overflows its buffer for a width of -2^31, which it takes modulo 2^32.
int to_hex(lua_State* lua) {
    if (lua_gettop(lua) < 2) return call_wrapped(lua);
    lua_pushvalue(lua, lua_upvalueindex(3));
    lua_pushnumber(lua, luaL_checknumber(lua, 2));
    lua_call(lua, 1, 1);
    lua_pushnumber(lua, std::max(lua_tonumber(lua, -1), -8.0));
    lua_replace(lua, 2);
    return call_wrapped(lua);
}

void push_bit_library(lua_State* lua) {
    open_library(lua, luaopen_bit, "bit");
    lua_getfield(lua, -1, "tobit");
    lua_insert(lua, -2);
    wrap_function(lua, "tohex", to_hex, lua_gettop(lua) - 1);
    lua_remove(lua, -2);
}

void push_os_library(lua_State* lua) {
    lua_newtable(lua);
    add_functions(lua, {{"clock", [](lua_State* inner) {
                             lua_pushnumber(inner,
                                            static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
                             return 1;
                         }}});
}

}  // namespace

void push_standard_globals(lua_State* lua) {
    lua_pushlightuserdata(lua, &library_state_key);
    new (lua_newuserdata(lua, sizeof(LibraryState))) LibraryState;
    lua_rawset(lua, LUA_REGISTRYINDEX);

    push_base_library(lua);
    using Library = std::pair<const char*, void (*)(lua_State*)>;
    for (const auto& [name, push_library] : std::initializer_list<Library>{
             {"bit", push_bit_library},
             {"cjson", push_json_library},
             {"cmsgpack", push_message_pack_library},
             {"coroutine", [](lua_State* inner) { lua_getglobal(inner, "coroutine"); }},
             {"math", push_math_library},
             {"os", push_os_library},
             {"string", push_string_library},
             {"struct", push_struct_library},
             {"table", push_table_library}}) {
        push_library(lua);
        make_read_only(lua);
        lua_setfield(lua, -2, name);
    }
    // Every string's metatable leads to the library itself, so getmetatable() gives another.
    lua_pushliteral(lua, "");
    lua_getmetatable(lua, -1);
    lua_getfield(lua, -3, "string");
    wrap_in_table(lua, "__index");
    make_read_only(lua);
    lua_setfield(lua, -2, "__metatable");
    lua_pop(lua, 2);
}

void note_changed_setting(lua_State* lua) { library_state(lua).has_changed_setting = true; }

void reset_libraries(lua_State* lua, std::uint64_t random_seed) {
    LibraryState& state = library_state(lua);
    seed_random(state, random_seed);
    if (!state.has_changed_setting) return;
    lua_gc(lua, LUA_GCRESTART, 0);
    lua_gc(lua, LUA_GCSETPAUSE, LUAI_GCPAUSE);
    lua_gc(lua, LUA_GCSETSTEPMUL, LUAI_GCMUL);
    reset_json_library(lua);
    state.has_changed_setting = false;
}

int load_source(lua_State* lua, Bytes source, const char* name) {
    if (source.starts_with(LUA_SIGNATURE[0])) {
        lua_pushliteral(lua, "attempt to load a binary chunk");
        return LUA_ERRSYNTAX;
    }
    // The parser does not keep the name from the collector.
    lua_pushstring(lua, name);
    const lua_Reader read = [](lua_State* inner, void* rest, std::size_t* size) {
        constexpr std::size_t kBytesBetweenChecks = 1024;
        Budget::of(inner).check_time(inner);
        Bytes& unread = *static_cast<Bytes*>(rest);
        *size = std::min(unread.size(), kBytesBetweenChecks);
        return std::exchange(unread, unread.substr(*size)).data();
    };
    const int status = lua_load(lua, read, &source, name);
    lua_remove(lua, -2);
    return status;
}

}  // namespace larder::scripting
