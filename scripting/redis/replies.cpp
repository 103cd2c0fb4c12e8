#include "scripting/redis/replies.h"

#include <algorithm>
#include <cmath>

#include "format/base/grisu.h"
#include "format/base/limits.h"
#include "format/base/number.h"
#include "format/base/text.h"
#include "scripting/lua/budget.h"

namespace larder::scripting {
namespace {

// A script may store it, so it has the digits that today's Redis gives.
std::string text_of_number(double number) {
    const std::optional<std::int64_t> whole = as_whole_number(number);
    if (whole && number != 0) return std::to_string(*whole);
    return std::isnan(number) ? "nan" : format::print_as_grisu2(number);
}

class ValueReplier {
public:
    ValueReplier(lua_State* lua, bool is_resp3, std::size_t most_bytes, engine::ReplySink& reply)
        : lua_(lua), is_resp3_(is_resp3), bytes_left_(most_bytes), reply_(reply) {}

    // Of the value on top, which it pops.
    void give(int depth) {
        constexpr std::size_t kBytesPerValue = 32;
        spend(kBytesPerValue);
        const int type = lua_type(lua_, -1);
        if (type == LUA_TSTRING) {
            reply_.bulk(take_bytes());
        } else if (type == LUA_TNUMBER) {
            reply_.integer(truncate(lua_tonumber(lua_, -1)));
        } else if (type == LUA_TBOOLEAN && is_resp3_) {
            reply_.boolean(lua_toboolean(lua_, -1) != 0);
        } else if (type == LUA_TTABLE) {
            give_table(depth + 1);
        } else {
            const bool is_true = type == LUA_TBOOLEAN && lua_toboolean(lua_, -1) != 0;
            is_true ? reply_.integer(1) : reply_.null();
        }
        lua_pop(lua_, 1);
    }

private:
    void spend(std::size_t bytes) {
        if (bytes > bytes_left_) throw engine::ReplyTooLarge();
        bytes_left_ -= bytes;
    }

    Bytes take_bytes() {
        const Bytes bytes = bytes_at(lua_, -1);
        spend(bytes.size());
        return bytes;
    }

    // Leaves it on top if the table there has it, with that type.
    bool push_tag(Bytes tag, int type) {
        if (push_field(lua_, -1, tag) == type) return true;
        lua_pop(lua_, 1);
        return false;
    }

    void give_table(int depth) {
        if (depth > kMostNesting || lua_checkstack(lua_, 6) == 0)
            return reply_.error({ErrorCode::script, "ERR reached lua stack limit"});
        const int top = lua_gettop(lua_);
        if (push_tag("err", LUA_TSTRING)) {
            const Bytes text = before_zero(take_bytes());
            reply_.error({ErrorCode::script,
                          format::as_one_line(text.substr(0, text.find_last_not_of("\r\n") + 1))});
        } else if (push_tag("ok", LUA_TSTRING)) {
            reply_.status(format::as_one_line(before_zero(take_bytes())));
        } else if (push_tag("double", LUA_TNUMBER)) {
            const double number = lua_tonumber(lua_, -1);
            reply_.printed_number(number, text_of_number(number));
        } else if (push_tag("big_number", LUA_TSTRING)) {
            reply_.big_number(format::as_one_line(take_bytes()));
        } else if (!give_verbatim_string()) {
            lua_settop(lua_, top);
            give_container(depth);
        }
        lua_settop(lua_, top);
    }

    bool give_verbatim_string() {
        if (!push_tag("verbatim_string", LUA_TTABLE) || !push_tag("format", LUA_TSTRING))
            return false;
        std::string format(before_zero(bytes_at(lua_, -1)).substr(0, 3));
        format.resize(3, ' ');
        lua_pop(lua_, 1);
        if (!push_tag("string", LUA_TSTRING)) return false;
        reply_.verbatim(format, take_bytes());
        return true;
    }

    void give_container(int depth) {
        const bool is_map = push_tag("map", LUA_TTABLE);
        if (!is_map && !push_tag("set", LUA_TTABLE)) return give_array(depth);
        // A weak table must not lose entries once they have been counted.
        const bool is_outermost = !std::exchange(has_stopped_collector_, true);
        lua_gc(lua_, LUA_GCSTOP, 0);
        std::size_t size = 0;
        for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) ++size;
        is_map ? reply_.map(size) : reply_.set(size);
        for (lua_pushnil(lua_); lua_next(lua_, -2) != 0;) {
            lua_pushvalue(lua_, -2);
            give(depth);
            is_map ? give(depth) : lua_pop(lua_, 1);
        }
        has_stopped_collector_ = !is_outermost;
        if (is_outermost) lua_gc(lua_, LUA_GCRESTART, 0);
    }

    // It ends at the first nil.
    void give_array(int depth) {
        int size = 0;
        for (lua_rawgeti(lua_, -1, 1); !lua_isnil(lua_, -1); lua_rawgeti(lua_, -1, ++size + 1))
            lua_pop(lua_, 1);
        lua_pop(lua_, 1);
        reply_.array(static_cast<std::size_t>(size));
        for (int i = 1; i <= size; ++i) {
            lua_rawgeti(lua_, -1, i);
            give(depth);
        }
    }

    lua_State* lua_;
    bool is_resp3_;
    std::size_t bytes_left_;
    engine::ReplySink& reply_;
    bool has_stopped_collector_ = false;
};

}  // namespace

void LuaReply::null() {
    is_resp3_ ? lua_pushnil(lua_) : lua_pushboolean(lua_, 0);
    place_value();
}

void LuaReply::integer(std::int64_t value) {
    lua_pushnumber(lua_, static_cast<double>(value));
    place_value();
}

void LuaReply::number(double value) {
    printed_number(value, is_resp3_ ? "" : text_of_number(value));
}

void LuaReply::printed_number(double value, Bytes text) {
    if (!is_resp3_) return bulk(text);
    lua_pushnumber(lua_, format::parse_score(text).value_or(value));
    place_tagged("double");
}

void LuaReply::unsigned_integer(std::uint64_t value) {
    if (!is_resp3_ || std::in_range<std::int64_t>(value)) return ReplySink::unsigned_integer(value);
    push(lua_, format::Item::of_unsigned(value).view());
    place_tagged("big_number");
}

void LuaReply::bulk(Bytes value) {
    // A string that Lua has already takes no memory, so the allocator would not see the time go.
    constexpr std::size_t kSlowToCompare = 64 << 10;
    if (value.size() > kSlowToCompare) Budget::of(lua_).check_deadline(lua_);
    push(lua_, value);
    place_value();
}

void LuaReply::text(Bytes value) {
    if (!is_resp3_) return bulk(value);
    push(lua_, value);
    wrap_in_table(lua_, "string");
    lua_pushliteral(lua_, "txt");
    lua_setfield(lua_, -2, "format");
    place_tagged("verbatim_string");
}

void LuaReply::status(Bytes word) {
    push(lua_, word);
    place_tagged("ok");
}

void LuaReply::error(const Error& error) {
    const Bytes text = error.what();
    // The store's own errors lack the word in capitals that Redis's start with.
    lua_pushfstring(lua_, "%s%s", text[0] < 'A' || text[0] > 'Z' ? "ERR " : "", text.data());
    place_tagged("err");
}

void LuaReply::open(Kind kind, std::size_t size) {
    constexpr std::size_t kMostSetAside = 1 << 20;
    // A function always has room for a few, however many arguments it has.
    if (open_.size() > 2) luaL_checkstack(lua_, 6, "in a reply");
    lua_createtable(lua_, kind == Kind::array ? static_cast<int>(std::min(size, kMostSetAside)) : 0,
                    0);
    if (size > 0) return open_.push_back({kind, size});
    kind == Kind::array ? place_value() : place_tagged(kind == Kind::set ? "set" : "map");
}

void LuaReply::place_tagged(const char* tag) {
    wrap_in_table(lua_, tag);
    place_value();
}

// Moves the value on top into its container, and that into the next if it is then full.
void LuaReply::place_value() {
    for (; !open_.empty(); open_.pop_back()) {
        auto& [kind, size, filled] = open_.back();
        ++filled;
        if (kind == Kind::array) lua_rawseti(lua_, -2, static_cast<int>(filled));
        if (kind == Kind::set) lua_pushboolean(lua_, 1);
        if (kind == Kind::set || (kind == Kind::map && filled % 2 == 0)) lua_rawset(lua_, -3);
        if (filled < size) return;
        if (kind != Kind::array) wrap_in_table(lua_, kind == Kind::set ? "set" : "map");
    }
}

void reply_with_value(lua_State* lua, bool is_resp3, std::size_t most_bytes,
                      engine::ReplySink& reply) {
    ValueReplier(lua, is_resp3, std::min(most_bytes, kMaxReplySize), reply).give(0);
}

std::optional<std::int64_t> as_whole_number(double number) {
    constexpr double kLargest = 0x1p62;
    if (std::abs(number) > kLargest || number != std::floor(number)) return std::nullopt;
    return static_cast<std::int64_t>(number);
}

}  // namespace larder::scripting
