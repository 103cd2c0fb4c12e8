// Lua CJSON, held to the budget. It builds its text outside Lua's heap and calls no hook, so what
// it is given is sized up first.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "scripting/libraries/libraries.h"
#include "scripting/lua/budget.h"

extern "C" {
#include <lua-cjson.h>
}

namespace larder::scripting {
namespace {

constexpr auto kPlainJsonKey = "larder.cjson";
// An instance keeps a buffer of up to about this size between calls.
constexpr std::size_t kMostJsonKept = 64 << 10;
// The library counts bytes in an int, and sets aside six for each byte of a string.
constexpr std::size_t kLongestJson = 1 << 30;
constexpr std::size_t kLongestJsonString = 128 << 20;

// Calls a function of the unwrapped library, which is at that index.
template <typename... Numbers>
void call_plain(lua_State* lua, int library, const char* name, int result_count,
                Numbers... numbers) {
    lua_getfield(lua, library, name);
    const auto add = [lua]<typename T>(T value) {
        std::is_same_v<T, bool> ? lua_pushboolean(lua, value) : lua_pushinteger(lua, value);
    };
    (add(numbers), ...);
    std::ignore = add;
    lua_call(lua, sizeof...(numbers), result_count);
}

// Finds about how long a value's JSON will be. A table may be in it many times over.
class JsonSizer {
public:
    explicit JsonSizer(lua_State* lua) : lua_(lua), budget_(Budget::of(lua)) {}

    std::size_t size() const { return size_; }

    // Of the value on top.
    void add_value(int depth) {
        constexpr std::size_t kShortValue = 24;
        const int type = lua_type(lua_, -1);
        if (type == LUA_TTABLE) return add_table(depth + 1);
        if (type != LUA_TSTRING) return add(kShortValue);
        const Bytes text = bytes_at(lua_, -1);
        if (text.size() > kLongestJsonString)
            fail(lua_, "Cannot serialise a string of over 128 MiB");
        const auto escapes = std::ranges::count_if(text, [](unsigned char c) {
            return c < ' ' || c == '"' || c == '/' || c == '\\' || c == 0x7F;
        });
        add(4 + text.size() + 5 * static_cast<std::size_t>(escapes));
    }

private:
    void add(std::size_t bytes) {
        budget_.spend(lua_, bytes);
        budget_.need(lua_, 2 * (size_ += bytes));  // It ends as a string too.
        if (size_ > kLongestJson) fail(lua_, "Cannot serialise more than 1 GiB");
    }

    void add_table(int depth) {
        if (depth > kMostNesting || lua_checkstack(lua_, 8) == 0)
            fail(lua_, fmt::format("Cannot serialise, excessive nesting ({})", depth));
        add(2);
        double count = 0;
        double highest = 0;
        bool is_array = true;
        for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; ++count) {
            add_value(depth);
            lua_pop(lua_, 1);
            const double index = lua_type(lua_, -1) == LUA_TNUMBER ? lua_tonumber(lua_, -1) : 0;
            is_array = is_array && index >= 1 && index == std::floor(index);
            highest = std::max(highest, std::min<double>(index, INT32_MAX));
            if (!is_array) add_key();
        }
        if (is_array && highest > count && !is_too_sparse(highest, count))
            add(static_cast<std::size_t>(highest - count) * sizeof "null");
    }

    void add_key() {
        if (!lua_istable(lua_, -1)) add_value(0);
    }

    // If so, it is refused or written as an object.
    bool is_too_sparse(double highest, double count) {
        call_plain(lua_, lua_upvalueindex(3), "encode_sparse_array", 3);
        const double ratio = lua_tonumber(lua_, -2);
        const double safe = lua_tonumber(lua_, -1);
        lua_pop(lua_, 3);
        return ratio > 0 && highest > count * ratio && highest > safe;
    }

    lua_State* lua_;
    Budget& budget_;
    std::size_t size_ = 0;
};

void free_json_buffer(lua_State* lua, int library) {
    call_plain(lua, library, "encode_keep_buffer", 0, false);
    call_plain(lua, library, "encode_keep_buffer", 0, true);
}

int encode_json(lua_State* lua) {
    if (lua_gettop(lua) != 1) return call_wrapped(lua);
    JsonSizer sizer(lua);
    sizer.add_value(0);
    if (sizer.size() <= kMostJsonKept) return call_wrapped(lua);
    try {
        call_wrapped(lua);
    } catch (...) {
        note_changed_setting(lua);
        throw;
    }
    free_json_buffer(lua, lua_upvalueindex(3));
    return 1;
}

int decode_json(lua_State* lua) {
    if (lua_gettop(lua) != 1 || lua_type(lua, 1) != LUA_TSTRING) return call_wrapped(lua);
    const Bytes text = bytes_at(lua, 1);
    if (text.size() > kLongestJson) fail(lua, "Cannot parse more than 1 GiB");
    Budget& budget = Budget::of(lua);
    budget.need(lua, text.size());
    // The state of a script that has been stopped is closed, so nothing will miss the string.
    budget.set_input_to_cut(std::span(const_cast<char*>(text.data()), text.size()));
    // The error must be caught here, or xpcall()'s handler would run with no limit on memory.
    lua_pushvalue(lua, lua_upvalueindex(2));
    lua_pushvalue(lua, 1);
    const int status = lua_pcall(lua, 1, 1, 0);
    budget.set_input_to_cut(std::nullopt);
    budget.check(lua);
    if (status != 0) fail(lua, bytes_at(lua, -1));
    return 1;
}

int change_json_setting(lua_State* lua) {
    note_changed_setting(lua);
    return call_wrapped(lua);
}

int new_json(lua_State* lua);

// Replaces the library on top with a copy whose functions are wrapped.
void wrap_json(lua_State* lua) {
    const int plain = lua_gettop(lua);
    lua_newtable(lua);
    for (lua_pushnil(lua); lua_next(lua, plain) != 0; lua_rawset(lua, plain + 1)) {
        lua_pushvalue(lua, -2);
        lua_insert(lua, -2);
    }
    wrap_function(lua, "encode", guarded<encode_json>, plain);
    wrap_function(lua, "decode", decode_json);
    wrap_function(lua, "new", new_json);
    for (const char* name : {"decode_invalid_numbers", "decode_max_depth", "encode_invalid_numbers",
                             "encode_keep_buffer", "encode_max_depth", "encode_number_precision",
                             "encode_sparse_array"})
        wrap_function(lua, name, change_json_setting);
    lua_remove(lua, plain);
}

int new_json(lua_State* lua) {
    call_wrapped(lua);
    // So that the buffer counts against the budget, and makes the collector run.
    lua_getfield(lua, -1, "encode");
    lua_getupvalue(lua, -1, 1);
    lua_newuserdata(lua, kMostJsonKept);
    wrap_in_table(lua, "buffer");
    lua_setfenv(lua, -2);
    lua_pop(lua, 2);
    wrap_json(lua);
    return 1;
}

}  // namespace

void push_json_library(lua_State* lua) {
    lua_pushcfunction(lua, luaopen_cjson);
    lua_call(lua, 0, 1);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, LUA_REGISTRYINDEX, kPlainJsonKey);
    wrap_json(lua);
}

void reset_json_library(lua_State* lua) {
    lua_getfield(lua, LUA_REGISTRYINDEX, kPlainJsonKey);
    const int library = lua_gettop(lua);
    call_plain(lua, library, "decode_invalid_numbers", 0, true);
    call_plain(lua, library, "decode_max_depth", 0, kMostNesting);
    call_plain(lua, library, "encode_invalid_numbers", 0, false);
    call_plain(lua, library, "encode_max_depth", 0, kMostNesting);
    call_plain(lua, library, "encode_number_precision", 0, 14);
    call_plain(lua, library, "encode_sparse_array", 0, false, 2, 10);
    free_json_buffer(lua, library);
    lua_pop(lua, 1);
}

}  // namespace larder::scripting
