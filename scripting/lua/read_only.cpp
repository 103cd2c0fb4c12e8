#include "scripting/lua/read_only.h"

namespace larder::scripting {
namespace {

int refuse_change(lua_State* lua) { fail(lua, "Attempt to modify a readonly table"); }

// Leaves the contents on top if it is one. No script can get hold of refuse_change().
bool push_contents(lua_State* lua, int index) {
    if (lua_getmetatable(lua, index) == 0) return false;
    push_field(lua, -1, "__newindex");
    const bool is_stand_in = lua_tocfunction(lua, -1) == refuse_change;
    lua_pop(lua, 1);
    if (is_stand_in) push_field(lua, -1, "__index");
    lua_remove(lua, is_stand_in ? -2 : -1);
    return is_stand_in;
}

}  // namespace

void make_read_only(lua_State* lua) {
    lua_createtable(lua, 0, 3);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, "__index");
    add_functions(lua, {{"__newindex", refuse_change}});
    lua_pushboolean(lua, 0);
    lua_setfield(lua, -2, "__metatable");
    lua_newtable(lua);
    lua_insert(lua, -2);
    lua_setmetatable(lua, -2);
}

void show_through(lua_State* lua, int stand_in) {
    lua_getmetatable(lua, stand_in);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, "__index");
    lua_pop(lua, 1);
}

void look_through(lua_State* lua, int index) {
    if (push_contents(lua, index)) lua_replace(lua, index < 0 ? index - 1 : index);
}

void check_is_writable(lua_State* lua, int index) {
    if (push_contents(lua, index)) refuse_change(lua);
}

}  // namespace larder::scripting
