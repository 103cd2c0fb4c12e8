// Tables that scripts cannot change, so that one leaves nothing behind for the next. Lua has no
// such thing, so a script sees only an empty stand-in, whose hidden metatable leads to the
// contents.
#pragma once

#include "scripting/lua/stack.h"

namespace larder::scripting {

// Replaces the table on top with its stand-in.
void make_read_only(lua_State* lua);

// Has the stand-in at that index show the table on top, which is popped, from now on.
void show_through(lua_State* lua, int stand_in);

// If the value at that index is a stand-in, puts the contents in its place. The caller must not let
// a script get hold of them.
void look_through(lua_State* lua, int index);

// For the functions that pay no heed to metatables. Raises an error if it is a stand-in.
void check_is_writable(lua_State* lua, int index);

}  // namespace larder::scripting
