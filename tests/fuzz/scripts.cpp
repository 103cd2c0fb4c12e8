// What scripts parse: their own first lines, patterns, MessagePack, struct's formats and JSON.
#include <array>

#include "format/redis/rdb/dump_payload.h"
#include "larder/larder.h"
#include "scripting/libraries/libraries.h"
#include "scripting/lua/budget.h"
#include "tests/fuzz/targets.h"

namespace larder::fuzz {
namespace {

// Passes the input's first line and the rest to `source`, which must not fail. Lua's own string
// library is there as `own`.
void run_on_two_parts(Bytes source, Bytes input) {
    scripting::Budget budget;
    const scripting::LuaState state = budget.make_state();
    lua_State* lua = state.get();
    luaL_openlibs(lua);
    require(luaL_dostring(lua, "own = {} for k, f in pairs(string) do own[k] = f end") == 0,
            "Lua runs");
    require(luaL_loadbuffer(lua, source.data(), source.size(), "=check") == 0,
            "the check compiles");
    scripting::push_standard_globals(lua);
    const size_t end = std::min(input.find('\n'), input.size());
    scripting::push(lua, input.substr(0, end));
    scripting::push(lua, input.substr(std::min(end + 1, input.size())));
    budget.begin({.time = std::chrono::milliseconds(20), .memory = 16 << 20});
    const int status = lua_pcall(lua, 3, 0, 0);
    try {
        budget.end();
        require(status == 0, status == 0 ? "" : lua_tostring(lua, -1));
    } catch (const scripting::Budget::Stopped&) {
        // It may rightly take long.
    }
}

}  // namespace

// Ours goes first, since Lua's could not be stopped.
void lua_patterns(Bytes input) {
    run_on_two_parts(R"(
        local ours, pattern, text = ...
        local function spell(ok, ...) return ok and table.concat({...}, '\0') or 'fails' end
        for name, third in pairs({find = 1, match = -3, gsub = '<%1>'}) do
          local result = spell(pcall(ours.string[name], text, pattern, third))
          assert(result == spell(pcall(own[name], text, pattern, third)), name .. ' is as in Lua')
        end)",
                     input.substr(0, 200));
}

void lua_values(Bytes input) {
    run_on_two_parts(R"(
        local ours, layout, bytes = ...
        local read = {pcall(ours.struct.unpack, layout, bytes)}
        pcall(ours.struct.pack, layout, unpack(read, 2))
        local is_fixed, size = pcall(ours.struct.size, layout)
        assert(not (is_fixed and read[1]) or read[#read] == size + 1, 'unpack reads its size')
        for _, decode in ipairs({ours.cmsgpack.unpack, ours.cjson.decode}) do
          local ok, value = pcall(decode, bytes)
          pcall(ours.cjson.encode, value)
          if ok and type(value) ~= 'table' and type(value) ~= 'userdata' and value == value then
            assert(ours.cmsgpack.unpack(ours.cmsgpack.pack(value)) == value, 'a value comes back')
          end
          assert(#ours.cmsgpack.pack(value) > 0)
        end)",
                     input);
}

void scripts(Bytes input) {
    Database db = Database::open_in_memory({.max_memory_bytes = 1 << 20});
    db.command({"CONFIG", "SET", "script-time-limit", "20", "script-memory-limit", "1mb"});
    std::string payload(input);
    format::seal_dump_payload(payload, {10});
    for (const std::array<Bytes, 3>& words : {std::array<Bytes, 3>{"EVAL_RO", input, "0"},
                                              {"FUNCTION", "LOAD", input},
                                              {"FUNCTION", "RESTORE", payload},
                                              {"FCALL_RO", "f", "0"}}) {
        try {
            db.command(Words(words));
        } catch (const Error& error) {
            require(error.code() != ErrorCode::closed, "the store goes on");
        }
    }
    db.command({"CONFIG", "SET", "script-time-limit", "60000"});
    require(db.command({"EVAL", "return 7", "0"}).integer == 7, "the next script runs");
}

}  // namespace larder::fuzz
