// The table that scripts know as `redis`, and Valkey's as `server`.
#pragma once

#include <string>
#include <vector>

#include "engine/execution/call.h"
#include "format/base/number.h"
#include "scripting/redis/replies.h"

namespace larder::scripting {

// One script's run, as its commands see it.
struct ScriptRun {
    ScriptRun(engine::Call& script_call, bool forbids_writes);

    // What the commit has come to hold since the script began.
    std::size_t growth() const;

    engine::Call& call;
    // Its own, so that its SELECT ends with it.
    engine::Session session;
    bool is_read_only;
    bool is_resp3 = false;
    std::size_t held_at_start;
};

// What the table's functions share. It must outlast their state.
struct ApiContext {
    ScriptRun* run = nullptr;  // Null while a library loads.
    // These keep their memory from one command to the next.
    std::vector<format::Item> items;
    std::vector<Bytes> words;
    LuaReply reply;
};

// The first has all but what is for loading a library. The second has only the constants and log().
void push_api(lua_State* lua, ApiContext& context);
void push_api_for_loading(lua_State* lua, ApiContext& context);

// Raises {err = "ERR message"}.
[[noreturn]] void raise_api_error(lua_State* lua, Bytes message);

// In lower-case hex.
std::string sha1_of(Bytes bytes);

}  // namespace larder::scripting
