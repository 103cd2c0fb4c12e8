#include "scripting/redis/sandbox.h"

#include <fmt/core.h>

#include <clocale>

#include "format/base/number.h"
#include "format/base/text.h"
#include "scripting/libraries/libraries.h"
#include "scripting/lua/read_only.h"

namespace larder::scripting {
namespace {

// The places in Lua's registry that are taken first. luaL_ref() goes on after them.
enum Slot { kRunner = 1, kErrorHandler, kGlobals, kGlobalsForLoading };

// Lua reads and prints numbers by the locale, which is the host's to set.
class InPlainLocale {
public:
    InPlainLocale() : before_(::uselocale(format::plain_locale())) {}
    ~InPlainLocale() { ::uselocale(before_); }
    InPlainLocale(const InPlainLocale&) = delete;
    InPlainLocale& operator=(const InPlainLocale&) = delete;

private:
    locale_t before_;
};

struct Job {
    FunctionRef<void(lua_State*)> work;
    std::optional<Error> error{};
};

int run_job(lua_State* lua) {
    Job& job = *static_cast<Job*>(lua_touserdata(lua, 1));
    try {
        job.work(lua);
    } catch (const Error& error) {
        job.error = error;
    }
    return 0;
}

int refuse_missing_global(lua_State* lua) {
    luaL_where(lua, 1);
    lua_pushfstring(lua, "Script attempted to access nonexistent global variable '%s'",
                    bytes_at(lua, 2).data());
    lua_concat(lua, 2);
    raise_top(lua);
}

// Of the table on top. A misspelt name then fails where it stands.
void refuse_missing_names(lua_State* lua) {
    lua_newtable(lua);
    add_functions(lua, {{"__index", refuse_missing_global}});
    lua_setmetatable(lua, -2);
}

// Takes the globals and then the API from the stack.
void keep_globals(lua_State* lua, Slot slot) {
    make_read_only(lua);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, -3, "redis");
    lua_setfield(lua, -2, "server");
    refuse_missing_names(lua);
    lua_rawseti(lua, LUA_REGISTRYINDEX, slot);
}

void show_globals(lua_State* lua, Slot slot) {
    lua_rawgeti(lua, LUA_REGISTRYINDEX, slot);
    show_through(lua, LUA_GLOBALSINDEX);
}

void push_words(lua_State* lua, Words words) {
    lua_createtable(lua, static_cast<int>(words.size()), 0);
    int index = 0;
    for (const Bytes word : words) {
        push(lua, word);
        lua_rawseti(lua, -2, ++index);
    }
}

// Takes the two from the stack.
void set_keys_and_arguments(lua_State* lua) {
    lua_rawgeti(lua, LUA_REGISTRYINDEX, kGlobals);
    lua_insert(lua, -3);
    lua_setfield(lua, -3, "ARGV");
    lua_setfield(lua, -2, "KEYS");
    lua_pop(lua, 1);
}

// Of the error on top.
std::string message_of_error(lua_State* lua) {
    if (lua_istable(lua, -1)) {
        push_field(lua, -1, "err");
        return format::as_one_line(lua_isstring(lua, -1) != 0 ? before_zero(bytes_at(lua, -1))
                                                              : "ERR unknown error");
    }
    if (lua_isboolean(lua, -1)) return lua_toboolean(lua, -1) != 0 ? "ERR true" : "ERR false";
    return "ERR " + format::as_one_line(lua_isstring(lua, -1) != 0 ? before_zero(bytes_at(lua, -1))
                                                                   : luaL_typename(lua, -1));
}

}  // namespace

Sandbox::Sandbox() {
    const InPlainLocale plain;
    state_ = budget_.make_state();
    const auto set_up_all = [this](lua_State* lua) { set_up(lua); };
    Job job = {set_up_all};
    if (!state_ || lua_cpcall(state_.get(), guarded<run_job>, &job) != 0) {
        budget_.end();
        throw Budget::Stopped(Budget::Stop::memory, nullptr);
    }
}

void Sandbox::set_up(lua_State* lua) {
    lua_pushcfunction(lua, guarded<run_job>);
    lua_rawseti(lua, LUA_REGISTRYINDEX, kRunner);
    lua_pushlightuserdata(lua, this);
    lua_pushcclosure(lua, guarded<describe_error>, 1);
    lua_rawseti(lua, LUA_REGISTRYINDEX, kErrorHandler);

    push_standard_globals(lua);
    // From here on, whatever is compiled has this in place of Lua's own globals.
    lua_newtable(lua);
    make_read_only(lua);
    lua_pushvalue(lua, -1);
    lua_replace(lua, LUA_GLOBALSINDEX);
    lua_setfield(lua, -2, "_G");
    push_api(lua, context_);
    keep_globals(lua, kGlobals);
    show_globals(lua, kGlobals);

    lua_newtable(lua);
    push_api_for_loading(lua, context_);
    lua_pushlightuserdata(lua, this);
    lua_pushcclosure(lua, guarded<register_function>, 1);
    lua_setfield(lua, -2, "register_function");
    refuse_missing_names(lua);
    keep_globals(lua, kGlobalsForLoading);
}

// Every use of the state goes through here, since Lua ends the process at an error that nothing
// catches.
void Sandbox::protect(Budget::Limits limits, FunctionRef<void(lua_State*)> work) {
    lua_State* const lua = state_.get();
    const InPlainLocale plain;
    Job job = {work};
    budget_.begin(std::move(limits));
    lua_rawgeti(lua, LUA_REGISTRYINDEX, kRunner);
    lua_pushlightuserdata(lua, &job);
    const int status = lua_pcall(lua, 1, 0, 0);
    lua_settop(lua, 0);
    budget_.end();
    if (job.error) throw Error(*job.error);
    if (status != 0) throw Budget::Stopped(Budget::Stop::memory, nullptr);
}

Callable Sandbox::compile(Bytes source, const char* name, Budget::Limits limits) {
    Callable compiled{};
    protect(std::move(limits), [&](lua_State* lua) {
        if (load_source(lua, source, name) != 0)
            throw Error(ErrorCode::script, format::as_one_line(before_zero(bytes_at(lua, -1))));
        compiled = keep(lua);
    });
    return compiled;
}

void Sandbox::forget(Callable callable) noexcept {
    try {
        protect({}, [&](lua_State* lua) {
            luaL_unref(lua, LUA_REGISTRYINDEX, static_cast<int>(callable));
        });
    } catch (const std::exception&) {
        // It goes with the state.
    }
}

int Sandbox::register_function(lua_State* lua) {
    const auto& self = *static_cast<Sandbox*>(lua_touserdata(lua, lua_upvalueindex(1)));
    if (self.on_register_ == nullptr)
        raise_api_error(lua, "redis.register_function can only be called on FUNCTION LOAD command");
    try {
        (*self.on_register_)(lua);
    } catch (const Error& error) {
        raise_api_error(lua, Bytes(error.what()).substr(Bytes("ERR ").size()));
    }
    return 0;
}

void Sandbox::load_library(Callable code, Budget::Limits limits, OnRegister on_register) {
    on_register_ = &on_register;
    std::exception_ptr failure;
    try {
        protect(std::move(limits), [&](lua_State* lua) {
            show_globals(lua, kGlobalsForLoading);
            lua_rawgeti(lua, LUA_REGISTRYINDEX, static_cast<int>(code));
            if (lua_pcall(lua, 0, 0, 0) != 0) throw Error(ErrorCode::script, message_of_error(lua));
        });
    } catch (const std::exception&) {
        failure = std::current_exception();
    }
    on_register_ = nullptr;
    forget(code);
    // It replaces one value with another, so it needs no memory.
    protect({}, [](lua_State* lua) { show_globals(lua, kGlobals); });
    collect_if_large();
    if (failure) std::rethrow_exception(failure);
}

// Lua calls it where the error is raised, while that place can still be seen.
int Sandbox::describe_error(lua_State* lua) {
    auto& self = *static_cast<Sandbox*>(lua_touserdata(lua, lua_upvalueindex(1)));
    lua_Debug frame{};
    for (int level = 1; level <= 2 && lua_getstack(lua, level, &frame) != 0; ++level) {
        lua_getinfo(lua, "Sl", &frame);
        self.error_place_ =
            format::as_one_line(fmt::format("{:.1024}:{}", frame.source, frame.currentline));
        if (Bytes(frame.what) != "C") break;
    }
    return 1;
}

void Sandbox::run(Callable callable, Bytes name, const engine::ScriptRequest& request,
                  ScriptRun& run, Budget::Limits limits) {
    const bool is_function = request.kind == engine::ScriptRequest::Kind::function;
    const std::size_t memory_limit = limits.memory;
    bool is_replying = false;
    const auto work = [&](lua_State* lua) {
        reset_libraries(lua, run.call.make_random()());
        lua_rawgeti(lua, LUA_REGISTRYINDEX, kErrorHandler);
        const int handler = lua_gettop(lua);
        lua_rawgeti(lua, LUA_REGISTRYINDEX, static_cast<int>(callable));
        push_words(lua, request.keys);
        push_words(lua, request.arguments);
        if (!is_function) set_keys_and_arguments(lua);
        const int status = lua_pcall(lua, is_function ? 2 : 0, 1, handler);
        budget_.check_and_lift(lua);
        if (status != 0) {
            throw Error(ErrorCode::script,
                        fmt::format("{} script: {}, on {}.", message_of_error(lua), name,
                                    std::exchange(error_place_, {})));
        }
        is_replying = true;
        reply_with_value(lua, run.is_resp3, memory_limit, run.call.reply());
    };
    context_.run = &run;
    try {
        protect(std::move(limits), work);
    } catch (const Budget::Stopped&) {
        if (!is_replying) throw;
        throw Budget::Stopped(Budget::Stop::exception,
                              std::make_exception_ptr(engine::ReplyTooLarge()));
    } catch (const Error&) {
        context_.run = nullptr;
        collect_if_large();
        throw;
    }
    context_.run = nullptr;
    collect_if_large();
}

// The collector runs only while scripts do, so a large one's garbage could stay for good.
void Sandbox::collect_if_large() noexcept {
    constexpr std::size_t kWorthCollecting = 4 << 20;
    if (budget_.heap_size() < 2 * collected_size_ + kWorthCollecting) return;
    try {
        protect({}, [](lua_State* lua) {
            lua_pushnil(lua);
            lua_pushnil(lua);
            set_keys_and_arguments(lua);
            lua_gc(lua, LUA_GCCOLLECT, 0);
        });
    } catch (const std::exception&) {
        // The next script's collections will do.
    }
    collected_size_ = budget_.heap_size();
}

}  // namespace larder::scripting
