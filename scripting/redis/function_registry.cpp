#include "scripting/redis/function_registry.h"

#include <fmt/core.h>

#include "format/base/text.h"

namespace larder::scripting {
namespace {

using engine::bad_argument;

// The arguments of redis.register_function(). Reading them leaves the function on top.
class Registration {
public:
    explicit Registration(lua_State* lua) : lua_(lua) {
        const int count = lua_gettop(lua);
        if (count < 1 || count > 2)
            throw bad_argument("wrong number of arguments to redis.register_function");
        count == 1 ? read_table() : read_name_and_function();
        check_name(function_.info.name);
        function_.info.flags = function_.flags.names();
    }

    const FunctionRegistry::Function& function() const { return function_; }

private:
    std::string string_at(int index, Bytes what) const {
        if (lua_isstring(lua_, index) == 0)
            throw bad_argument(fmt::format("{} to redis.register_function must be a string", what));
        // A key that lua_next() has given must not be turned into a string in place.
        lua_pushvalue(lua_, index);
        std::string text(bytes_at(lua_, -1));
        lua_pop(lua_, 1);
        return text;
    }

    void check_is_function(Bytes what) const {
        if (!lua_isfunction(lua_, -1))
            throw bad_argument(
                fmt::format("{} to redis.register_function must be a function", what));
    }

    void read_name_and_function() {
        function_.info.name = string_at(1, "first argument");
        check_is_function("second argument");
    }

    void read_table() {
        if (!lua_istable(lua_, 1)) {
            throw bad_argument(
                "calling redis.register_function with a single argument is only applicable to Lua "
                "table (representing named arguments).");
        }
        bool has_name = false;
        lua_pushnil(lua_);  // For the function.
        for (lua_pushnil(lua_); lua_next(lua_, 1) != 0; lua_pop(lua_, 1)) {
            const std::string key = format::ascii_lower(string_at(-2, "named argument key given"));
            has_name = has_name || key == "function_name";
            read_named(key);
        }
        if (!has_name)
            throw bad_argument("redis.register_function must get a function name argument");
        if (lua_isnil(lua_, 2))
            throw bad_argument("redis.register_function must get a callback argument");
    }

    void read_named(const std::string& key) {
        const std::string what = key + " argument given";
        if (key == "function_name") {
            function_.info.name = string_at(-1, what);
        } else if (key == "description") {
            function_.info.description = string_at(-1, what);
        } else if (key == "callback") {
            check_is_function(what);
            lua_pushvalue(lua_, -1);
            lua_replace(lua_, 2);
        } else if (key == "flags") {
            read_flags();
        } else {
            throw bad_argument("unknown argument given to redis.register_function");
        }
    }

    void read_flags() {
        if (!lua_istable(lua_, -1)) {
            throw bad_argument(
                "flags argument to redis.register_function must be a table representing function "
                "flags");
        }
        for (int i = 1; lua_rawgeti(lua_, -1, i), !lua_isnil(lua_, -1); ++i, lua_pop(lua_, 1)) {
            if (!function_.flags.add(format::ascii_lower(bytes_at(lua_, -1))))
                throw bad_argument("unknown flag given");
        }
        lua_pop(lua_, 1);
    }

    lua_State* lua_;
    FunctionRegistry::Function function_;
};

}  // namespace

void FunctionRegistry::follow(const engine::Keyspace& keyspace, const Budget::Limits& limits,
                              Words fresh) {
    constexpr Budget::Duration kTimeForFreshCode(500);
    const std::tuple now(keyspace.libraries_version(), limits.time, limits.memory);
    if (followed_ == now) return;
    followed_.reset();
    const format::Libraries& wanted = keyspace.libraries();
    const auto is_fresh = [&](Bytes name) { return std::ranges::count(fresh, name) > 0; };
    for (auto next = libraries_.begin(); next != libraries_.end();) {
        const auto found = wanted.find(next->first);
        const bool stays = found != wanted.end() && found->second == next->second.code &&
                           !next->second.may_load_later && !is_fresh(next->first);
        if (!stays) unload(next->second);
        next = stays ? std::next(next) : libraries_.erase(next);
    }
    for (const auto& [name, code] : wanted) {
        if (!libraries_.contains(name) && !is_fresh(name))
            load(libraries_[name] = {code}, {.time = limits.time, .memory = limits.memory});
    }
    for (const Bytes name : fresh) {
        Library& library = libraries_[std::string(name)] = {wanted.at(std::string(name))};
        load(library, {.time = std::min(limits.time, kTimeForFreshCode), .memory = limits.memory});
        if (library.failure) throw Error(*library.failure);
    }
    followed_ = now;
}

void FunctionRegistry::load(Library& library, const Budget::Limits& limits) {
    Functions registered;
    try {
        check_library_line(library.code);
        run_code(library.code, limits, registered);
        if (registered.empty()) throw bad_argument("No functions registered");
        for (const auto& [key, function] : registered) {
            library.may_load_later = functions_.contains(key);
            if (library.may_load_later)
                throw bad_argument(
                    fmt::format("Function {} already exists", engine::echo(function.info.name)));
        }
        for (const auto& [key, function] : registered) library.functions.push_back(key);
        return functions_.merge(registered);
    } catch (const Error& error) {
        library.failure = error;
    } catch (const Budget::Stopped& stopped) {
        library.may_load_later = true;
        const bool is_time = stopped.reason == Budget::Stop::time;
        library.failure = {ErrorCode::limit,
                           fmt::format("ERR Error registering functions: ERR FUNCTION LOAD {}",
                                       is_time ? "timeout" : "passed script-memory-limit")};
    }
    for (const auto& [key, function] : registered) sandbox_->forget(function.callable);
}

void FunctionRegistry::run_code(Bytes code, const Budget::Limits& limits, Functions& registered) {
    const auto on_register = [&](lua_State* lua) {
        Function function = Registration(lua).function();
        const std::string key = format::ascii_lower(function.info.name);
        if (registered.contains(key)) throw bad_argument("Function already exists in the library");
        function.callable = Sandbox::keep(lua);
        registered.emplace(key, std::move(function));
    };
    Bytes stage = "compiling function";
    try {
        const Callable compiled = sandbox().compile(lua_in(code), "@user_function", limits);
        stage = "registering functions";
        sandbox().load_library(compiled, limits, on_register);
    } catch (const Error& error) {
        throw bad_argument(fmt::format("Error {}: {}", stage, error.what()));
    }
}

void FunctionRegistry::unload(Library& library) noexcept {
    for (const std::string& key : library.functions)
        sandbox_->forget(functions_.extract(key).mapped().callable);
}

const FunctionRegistry::Function& FunctionRegistry::get(Bytes name) const {
    const auto found = functions_.find(format::ascii_lower(name));
    if (found != functions_.end()) return found->second;
    for (const auto& [library_name, library] : libraries_) {
        if (!library.failure) continue;
        throw bad_argument(fmt::format("Function not found. The library '{}' does not load: {}",
                                       engine::echo(library_name), library.failure->what()));
    }
    throw bad_argument("Function not found");
}

std::vector<engine::FunctionInfo> FunctionRegistry::functions_of(const std::string& library) const {
    std::vector<engine::FunctionInfo> functions;
    for (const std::string& key : libraries_.at(library).functions)
        functions.push_back(functions_.at(key).info);
    return functions;
}

void FunctionRegistry::discard_sandbox() noexcept {
    sandbox_.reset();
    followed_.reset();
    libraries_.clear();
    functions_.clear();
}

}  // namespace larder::scripting
