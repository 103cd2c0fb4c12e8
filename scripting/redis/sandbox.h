#pragma once

#include <string>

#include "engine/execution/interpreter.h"
#include "format/base/function_ref.h"
#include "scripting/lua/budget.h"
#include "scripting/redis/api.h"

namespace larder::scripting {

// A Lua function that a Sandbox keeps.
enum class Callable : int {};

// One Lua state, with read-only globals that lead nowhere but to the store.
//
// The methods that take limits throw Budget::Stopped if those are passed, and ErrorCode::script for
// an error in the Lua. After run() has been stopped, the sandbox must not be used again.
class Sandbox {
public:
    // Throws Budget::Stopped if there is no memory for it.
    Sandbox();
    Sandbox(const Sandbox&) = delete;
    Sandbox& operator=(const Sandbox&) = delete;

    // `name` is as in "@user_script". Its errors are Lua's own words.
    Callable compile(Bytes source, const char* name, Budget::Limits limits);
    void forget(Callable callable) noexcept;

    // Runs a library's code, which sees nothing but a `redis` that can register functions. For
    // each, `on_register` gets the arguments on the stack, and may raise or throw an Error. The
    // code is then forgotten.
    using OnRegister = FunctionRef<void(lua_State*)>;
    void load_library(Callable code, Budget::Limits limits, OnRegister on_register);
    // Keeps the function on top, and pops it.
    static Callable keep(lua_State* lua) { return Callable{luaL_ref(lua, LUA_REGISTRYINDEX)}; }

    // Runs a script, which finds its words in KEYS and ARGV, or a function, which is given them.
    // Then it replies. Errors mention `name`.
    void run(Callable callable, Bytes name, const engine::ScriptRequest& request, ScriptRun& run,
             Budget::Limits limits);
    Budget::Duration elapsed() const { return budget_.elapsed(); }

private:
    void protect(Budget::Limits limits, FunctionRef<void(lua_State*)> work);
    void set_up(lua_State* lua);
    static int register_function(lua_State* lua);
    static int describe_error(lua_State* lua);
    void collect_if_large() noexcept;

    Budget budget_;
    ApiContext context_;
    const OnRegister* on_register_ = nullptr;
    // Of the latest error, as in "@user_script:3".
    std::string error_place_;
    std::size_t collected_size_ = 0;
    LuaState state_;
};

}  // namespace larder::scripting
