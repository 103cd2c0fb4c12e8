#include "scripting/redis/api.h"

#include <sha1.h>

#include <array>
#include <cmath>

#include "engine/commands/command_table.h"
#include "engine/execution/redis_version.h"
#include "format/base/grisu.h"
#include "scripting/lua/budget.h"

namespace larder::scripting {
namespace {

using engine::bad_argument;

enum LogLevel { kDebug, kVerbose, kNotice, kWarning };

std::size_t bytes_held_by_commit(engine::Engine& engine) {
    return engine.keyspace().memory_used() + engine.barrier().undo_bytes() +
           engine.barrier().events().size() + engine.effects().commands().size();
}

ApiContext& context_of(lua_State* lua) {
    return *static_cast<ApiContext*>(lua_touserdata(lua, lua_upvalueindex(1)));
}

// Lua would print only fourteen digits.
format::Item word_at(lua_State* lua, int index) {
    if (lua_type(lua, index) == LUA_TNUMBER) {
        const double number = lua_tonumber(lua, index);
        if (const auto whole = as_whole_number(number)) return format::Item(*whole);
        if (std::isfinite(number)) {
            push(lua, format::print_as_grisu2(number));
            lua_replace(lua, index);
        }
    } else if (lua_type(lua, index) != LUA_TSTRING) {
        throw bad_argument("Lua redis lib command arguments must be strings or integers");
    }
    return format::Item(bytes_at(lua, index));
}

Words words_on_stack(lua_State* lua, ApiContext& context) {
    const int count = lua_gettop(lua);
    if (count == 0)
        throw bad_argument("Please specify at least one argument for this redis lib call");
    context.items.clear();
    context.words.clear();
    for (int i = 1; i <= count; ++i) context.items.push_back(word_at(lua, i));
    for (const format::Item& item : context.items) context.words.push_back(item.view());
    return context.words;
}

const engine::Command& resolve_for_script(Words words) {
    try {
        return engine::resolve_command(words);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::bad_argument) throw;
        throw bad_argument(Bytes(error.what()).starts_with("ERR unknown")
                               ? "Unknown Redis command called from script"
                               : "Wrong number of args calling Redis command from script");
    }
}

void run_command(lua_State* lua, ApiContext& context) {
    ScriptRun& run = *context.run;
    const Words words = words_on_stack(lua, context);
    const engine::Command& command = resolve_for_script(words);
    if (command.has(engine::kNotInScripts) || !command.can_be_undone())
        throw bad_argument("This Redis command is not allowed from script");
    if (run.is_read_only && (command.has(engine::kWrite) || command.has(engine::kPublishes)))
        throw bad_argument("Write commands are not allowed from read-only scripts.");
    // One string can be passed thousands of times, and is then copied as often.
    if (command.has(engine::kExclusive)) Budget::of(lua).need(lua, size_of(words));
    try {
        run.call.execution().run(run.session, command, words, context.reply);
    } catch (const std::bad_alloc&) {
        // A change may be half made, so this must reach the store as it is.
        Budget::of(lua).stop_for(lua, Budget::Stop::exception, std::current_exception());
    }
    // From its first write on, it must not be refused for room halfway.
    if (command.has(engine::kWrite)) run.call.execution().lift_memory_ceiling();
    Budget::of(lua).set_held_elsewhere(lua, run.growth());
}

template <bool RaisesErrors>
int call_command(lua_State* lua) {
    ApiContext& context = context_of(lua);
    context.reply.begin(lua, context.run->is_resp3);
    try {
        run_command(lua, context);
        return 1;
    } catch (const Error& error) {
        context.reply.begin(lua, false);
        context.reply.error(error);
    }
    if (RaisesErrors) raise_top(lua);
    return 1;
}

// Unless it is given one string, it gives an error in place of that.
bool takes_one_string(lua_State* lua) {
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) return true;
    lua_pushliteral(lua, "ERR wrong number or type of arguments");
    wrap_in_table(lua, "err");
    return false;
}

int status_reply(lua_State* lua) {
    if (takes_one_string(lua)) wrap_in_table(lua, "ok");
    return 1;
}

// The first word is the error's code, unless it is the only one.
int error_reply(lua_State* lua) {
    if (!takes_one_string(lua)) return 1;
    Bytes text = before_zero(bytes_at(lua, 1));
    if (text.starts_with('-')) text.remove_prefix(1);
    const std::size_t space = text.find(' ');
    push(lua, space == Bytes::npos ? "ERR " : text.substr(0, space + 1));
    text.remove_prefix(space + 1);
    text.remove_prefix(std::min(text.size(), text.find_first_not_of("\r\n")));
    push(lua, text.substr(0, text.find_last_not_of("\r\n") + 1));
    lua_concat(lua, 2);
    wrap_in_table(lua, "err");
    return 1;
}

int sha1_hex(lua_State* lua) {
    if (lua_gettop(lua) != 1) raise_api_error(lua, "wrong number of arguments");
    push(lua, sha1_of(bytes_at(lua, 1)));
    return 1;
}

int set_resp(lua_State* lua) {
    if (lua_gettop(lua) != 1) raise_api_error(lua, "redis.setresp() requires one argument.");
    const std::int64_t version = truncate(lua_tonumber(lua, 1));
    if (version != 2 && version != 3) raise_api_error(lua, "RESP version must be 2 or 3.");
    context_of(lua).run->is_resp3 = version == 3;
    return 0;
}

// Every write is logged, whatever this says, or the log would no longer give the data.
int set_replication(lua_State* lua) {
    if (lua_gettop(lua) != 1) raise_api_error(lua, "redis.set_repl() requires one argument.");
    if ((truncate(lua_tonumber(lua, 1)) & ~3) == 0) return 0;
    raise_api_error(
        lua, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
}

// The one user may send any command.
int check_permission(lua_State* lua) {
    try {
        if (engine::find_command(words_on_stack(lua, context_of(lua))[0]) == nullptr)
            throw bad_argument("Invalid command passed to redis.acl_check_cmd()");
    } catch (const Error& error) {
        raise_api_error(lua, Bytes(error.what()).substr(Bytes("ERR ").size()));
    }
    lua_pushboolean(lua, 1);
    return 1;
}

int log_words(lua_State* lua) {
    constexpr std::size_t kLongestLine = 1024;
    if (lua_gettop(lua) < 2) raise_api_error(lua, "redis.log() requires two arguments or more.");
    if (lua_isnumber(lua, 1) == 0)
        raise_api_error(lua, "First argument must be a number (log level).");
    const std::int64_t level = truncate(lua_tonumber(lua, 1));
    if (level < kDebug || level > kWarning) raise_api_error(lua, "Invalid log level.");
    const ScriptRun* run = context_of(lua).run;
    if (level < kNotice || run == nullptr || run->session.connection == nullptr) return 0;
    std::string line;
    for (int i = 2; i <= lua_gettop(lua) && line.size() < kLongestLine; ++i)
        line.append(i > 2 ? " " : "").append(bytes_at(lua, i).substr(0, kLongestLine));
    run->session.connection->log(line);
    return 0;
}

void add_api_functions(lua_State* lua, ApiContext& context,
                       std::initializer_list<NamedFunction> functions) {
    for (const auto& [name, function] : functions) {
        lua_pushlightuserdata(lua, &context);
        lua_pushcclosure(lua, function, 1);
        lua_setfield(lua, -2, name);
    }
}

void add_constants(lua_State* lua, std::initializer_list<std::pair<const char*, int>> constants) {
    for (const auto& [name, value] : constants) {
        lua_pushinteger(lua, value);
        lua_setfield(lua, -2, name);
    }
}

}  // namespace

ScriptRun::ScriptRun(engine::Call& script_call, bool forbids_writes)
    : call(script_call),
      is_read_only(forbids_writes),
      held_at_start(bytes_held_by_commit(call.execution().engine())) {
    session.db = call.session().db;
    session.connection = call.session().connection;
}

std::size_t ScriptRun::growth() const {
    return std::max(bytes_held_by_commit(call.execution().engine()), held_at_start) - held_at_start;
}

void push_api_for_loading(lua_State* lua, ApiContext& context) {
    lua_newtable(lua);
    add_api_functions(lua, context, {{"log", guarded<log_words>}});
    add_constants(lua, {{"LOG_DEBUG", kDebug},
                        {"LOG_VERBOSE", kVerbose},
                        {"LOG_NOTICE", kNotice},
                        {"LOG_WARNING", kWarning},
                        {"REDIS_VERSION_NUM", engine::kRedisVersionNumber}});
    lua_pushlstring(lua, engine::kRedisVersion.data(), engine::kRedisVersion.size());
    lua_setfield(lua, -2, "REDIS_VERSION");
}

void push_api(lua_State* lua, ApiContext& context) {
    push_api_for_loading(lua, context);
    // Without a debugger, Redis's do nothing either.
    const lua_CFunction nothing = [](lua_State* /*lua*/) { return 0; };
    const lua_CFunction always = [](lua_State* inner) {
        lua_pushboolean(inner, 1);
        return 1;
    };
    add_api_functions(lua, context,
                      {{"call", guarded<call_command<true>>},
                       {"pcall", guarded<call_command<false>>},
                       {"acl_check_cmd", guarded<check_permission>},
                       {"breakpoint", nothing},
                       {"debug", nothing},
                       {"error_reply", error_reply},
                       {"replicate_commands", always},
                       {"set_repl", set_replication},
                       {"setresp", set_resp},
                       {"sha1hex", guarded<sha1_hex>},
                       {"status_reply", status_reply}});
    add_constants(lua, {{"REPL_NONE", 0},
                        {"REPL_AOF", 1},
                        {"REPL_REPLICA", 2},
                        {"REPL_SLAVE", 2},
                        {"REPL_ALL", 3}});
}

void raise_api_error(lua_State* lua, Bytes message) {
    lua_pushliteral(lua, "ERR ");
    push(lua, message);
    lua_concat(lua, 2);
    wrap_in_table(lua, "err");
    raise_top(lua);
}

std::string sha1_of(Bytes bytes) {
    std::array<char, SHA1_DIGEST_STRING_LENGTH> hex{};
    return ::SHA1Data(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size(),
                      hex.data());
}

}  // namespace larder::scripting
