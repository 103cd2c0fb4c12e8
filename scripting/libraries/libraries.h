// The libraries that scripts expect, each made safe: nothing in them reaches outside the state,
// runs past its budget, or keeps what a script has done.
#pragma once

#include <cstdint>

#include "scripting/lua/stack.h"

namespace larder::scripting {

// Pushes a table of all the globals, with each library in it read-only.
void push_standard_globals(lua_State* lua);

// Each of these pushes a library, which the caller makes read-only.
void push_string_library(lua_State* lua);
void push_json_library(lua_State* lua);
void push_message_pack_library(lua_State* lua);
void push_struct_library(lua_State* lua);

// What a script has set, such as the depth of JSON or the seed of math.random(), lasts until the
// next call of this.
void reset_libraries(lua_State* lua, std::uint64_t random_seed);
// The part of that for cjson, and how it says that there is something to undo.
void reset_json_library(lua_State* lua);
void note_changed_setting(lua_State* lua);

// As luaL_loadbuffer(), but it refuses bytecode, and can be stopped.
int load_source(lua_State* lua, Bytes source, const char* name);

}  // namespace larder::scripting
