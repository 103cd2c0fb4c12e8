// cmsgpack: MessagePack as Redis's scripts have it, without the binary and extension types.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>

#include "scripting/libraries/libraries.h"
#include "scripting/lua/budget.h"

namespace larder::scripting {
namespace {

// First bytes. Each of the wider forms follows its narrower one.
enum Tag : std::uint8_t {
    kShortMap = 0x80,
    kShortArray = 0x90,
    kShortString = 0xA0,
    kNil = 0xC0,
    kFalse = 0xC2,
    kTrue = 0xC3,
    kFloat = 0xCA,
    kDouble = 0xCB,
    kUnsigned8 = 0xCC,
    kSigned8 = 0xD0,
    kString8 = 0xD9,
    kArray16 = 0xDC,
    kMap16 = 0xDE,
    kShortNegative = 0xE0,
};

class MessagePacker {
public:
    explicit MessagePacker(lua_State* lua) : lua_(lua), budget_(Budget::of(lua)) {}

    const std::string& bytes() const { return out_; }

    // Packs the value on top. As in Redis, what has no form or lies too deep becomes nil.
    void pack(int depth) {
        constexpr int kMostDepth = 16;
        budget_.spend(lua_, 8);
        budget_.need(lua_, 2 * out_.size());
        const int type = lua_type(lua_, -1);
        if (type == LUA_TSTRING) return pack_string(bytes_at(lua_, -1));
        if (type == LUA_TNUMBER) return pack_number(lua_tonumber(lua_, -1));
        if (type == LUA_TBOOLEAN) return put(lua_toboolean(lua_, -1) != 0 ? kTrue : kFalse);
        const bool is_packed = type == LUA_TTABLE && depth < kMostDepth;
        is_packed ? pack_table(depth + 1) : put(kNil);
    }

private:
    void put(unsigned tag, std::uint64_t value = 0, unsigned size = 0) {
        out_ += static_cast<char>(tag);
        while (size-- > 0) out_ += static_cast<char>(value >> (8 * size));
    }

    // `tag` is for `least_size` bytes, and each next one is for twice as many.
    void put_narrowest(unsigned tag, unsigned least_size, std::uint64_t value, int bits) {
        unsigned size = least_size;
        for (; std::cmp_less(8 * size, bits); size *= 2) ++tag;
        put(tag, value, size);
    }

    void put_count(Tag short_tag, std::size_t short_limit, Tag tag, std::size_t count) {
        if (count < short_limit) return put(short_tag | static_cast<unsigned>(count));
        put_narrowest(tag, tag == kString8 ? 1 : 2, count, 64 - std::countl_zero(count));
    }

    void pack_string(Bytes text) {
        budget_.need(lua_, 2 * (out_.size() + text.size()));
        budget_.spend(lua_, text.size() / 8);
        put_count(kShortString, 32, kString8, text.size());
        out_ += text;
    }

    void pack_number(double number) {
        const std::int64_t whole = truncate(number);
        const auto bits = static_cast<std::uint64_t>(whole);
        if (static_cast<double>(whole) != number) {
            const auto narrow = static_cast<float>(number);
            return narrow == number ? put(kFloat, std::bit_cast<std::uint32_t>(narrow), 4)
                                    : put(kDouble, std::bit_cast<std::uint64_t>(number), 8);
        }
        if (whole >= -32 && whole < 128) return put(static_cast<std::uint8_t>(whole));
        whole > 0 ? put_narrowest(kUnsigned8, 1, bits, 64 - std::countl_zero(bits))
                  : put_narrowest(kSigned8, 1, bits, 65 - std::countl_one(bits));
    }

    // It is an array if its keys are the numbers from 1 up.
    void pack_table(int depth) {
        luaL_checkstack(lua_, 4, "in cmsgpack");
        int count = 0;
        double highest = 0;
        bool is_array = true;
        for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; ++count) {
            lua_pop(lua_, 1);
            const double index = lua_type(lua_, -1) == LUA_TNUMBER ? lua_tonumber(lua_, -1) : 0;
            is_array = is_array && index >= 1 && index == std::floor(index);
            highest = std::max(highest, index);
        }
        if (is_array && highest == count) {
            put_count(kShortArray, 16, kArray16, static_cast<std::size_t>(count));
            for (int i = 1; i <= count; ++i) {
                lua_rawgeti(lua_, -1, i);
                pack_and_pop(depth);
            }
            return;
        }
        put_count(kShortMap, 16, kMap16, static_cast<std::size_t>(count));
        for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; pack_and_pop(depth)) {
            lua_pushvalue(lua_, -2);
            pack_and_pop(depth);
            --count;
        }
        if (count != 0) fail(lua_, "A weak table has lost entries while it was being packed.");
    }

    void pack_and_pop(int depth) {
        pack(depth);
        lua_pop(lua_, 1);
    }

    lua_State* lua_;
    Budget& budget_;
    std::string out_;
};

class MessageUnpacker {
public:
    MessageUnpacker(lua_State* lua, Bytes input)
        : lua_(lua), budget_(Budget::of(lua)), rest_(input) {}

    Bytes rest() const { return rest_; }

    // Pushes the next value.
    void unpack(int depth) {
        if (depth > kMostNesting) fail(lua_, "Too deeply nested input.");
        luaL_checkstack(lua_, 3,
                        "too many return values at once; use unpack_one or unpack_limit instead.");
        budget_.spend(lua_, 8);
        const auto tag = static_cast<unsigned>(take_number(1));
        const auto is_among = [tag](Tag first, unsigned count) { return tag - first < count; };
        const auto take_wide = [&](Tag first, unsigned least_size) {
            return take_number(least_size << (tag - first));
        };
        if (tag < kShortMap || tag >= kShortNegative) return push_integer(tag, 1);
        if (is_among(kShortMap, 16)) return unpack_map(tag - kShortMap, depth);
        if (is_among(kShortArray, 16)) return unpack_array(tag - kShortArray, depth);
        if (is_among(kShortString, 32)) return push(lua_, take(tag - kShortString));
        if (is_among(kMap16, 2)) return unpack_map(take_wide(kMap16, 2), depth);
        if (is_among(kArray16, 2)) return unpack_array(take_wide(kArray16, 2), depth);
        if (is_among(kString8, 3)) return push(lua_, take(take_wide(kString8, 1)));
        // As in Redis, an unsigned number past 2^63 comes out negative.
        if (is_among(kUnsigned8, 4)) return push_integer(take_wide(kUnsigned8, 1), 8);
        if (is_among(kSigned8, 4))
            return push_integer(take_wide(kSigned8, 1), 1U << (tag - kSigned8));
        if (is_among(kFalse, 2)) return lua_pushboolean(lua_, tag == kTrue ? 1 : 0);
        if (tag == kNil) return lua_pushnil(lua_);
        if (tag == kDouble) return lua_pushnumber(lua_, std::bit_cast<double>(take_number(8)));
        if (tag != kFloat) fail(lua_, "Bad data format in input.");
        lua_pushnumber(lua_, std::bit_cast<float>(static_cast<std::uint32_t>(take_number(4))));
    }

private:
    Bytes take(std::uint64_t size) {
        if (size > rest_.size()) fail(lua_, "Missing bytes in input.");
        return std::exchange(rest_, rest_.substr(size)).substr(0, size);
    }

    std::uint64_t take_number(unsigned size) {
        std::uint64_t value = 0;
        for (const char byte : take(size)) value = value << 8 | static_cast<unsigned char>(byte);
        return value;
    }

    // From the low `size` bytes, with a sign.
    void push_integer(std::uint64_t bits, unsigned size) {
        const unsigned unused = 64 - 8 * size;
        lua_pushnumber(lua_,
                       static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused));
    }

    void unpack_array(std::uint64_t count, int depth) {
        lua_newtable(lua_);
        for (std::uint64_t i = 1; i <= count; ++i) {
            lua_pushnumber(lua_, static_cast<double>(i));
            unpack(depth + 1);
            lua_rawset(lua_, -3);
        }
    }

    void unpack_map(std::uint64_t count, int depth) {
        for (lua_newtable(lua_); count > 0; --count) {
            unpack(depth + 1);
            unpack(depth + 1);
            lua_rawset(lua_, -3);
        }
    }

    lua_State* lua_;
    Budget& budget_;
    Bytes rest_;
};

int pack_messages(lua_State* lua) {
    const int count = lua_gettop(lua);
    if (count == 0) return luaL_argerror(lua, 0, "MessagePack pack needs input.");
    MessagePacker packer(lua);
    for (int i = 1; i <= count; ++i) {
        lua_pushvalue(lua, i);
        packer.pack(0);
        lua_pop(lua, 1);
    }
    push(lua, packer.bytes());
    return 1;
}

// Gives the offset of what is left, or -1, and then the values. With no limit and no offset, it
// gives only the values, and all of them.
int unpack_messages(lua_State* lua, int limit, int offset) {
    const Bytes input = string_argument(lua, 1);
    if (limit < 0 || offset < 0) {
        fail(lua, fmt::format("Invalid request to unpack with offset of {} and limit of {}.",
                              offset, input.size()));
    }
    if (offset > std::ssize(input))
        fail(lua,
             fmt::format("Start offset {} greater than input length {}.", offset, input.size()));
    const bool wants_all = limit == 0 && offset == 0;
    MessageUnpacker unpacker(lua, input.substr(static_cast<std::size_t>(offset)));
    int count = 0;
    for (; !unpacker.rest().empty() && (wants_all || count < limit); ++count) unpacker.unpack(0);
    if (wants_all) return count;
    const Bytes rest = unpacker.rest();
    lua_pushinteger(lua, rest.empty() ? -1 : std::ssize(input) - std::ssize(rest));
    lua_insert(lua, -count - 1);
    return count + 1;
}

int unpack_all(lua_State* lua) { return unpack_messages(lua, 0, 0); }
int unpack_one(lua_State* lua) { return unpack_messages(lua, 1, luaL_optint(lua, 2, 0)); }

int unpack_limit(lua_State* lua) {
    const int limit = luaL_checkint(lua, 2);
    return unpack_messages(lua, limit, luaL_optint(lua, 3, 0));
}

}  // namespace

void push_message_pack_library(lua_State* lua) {
    lua_newtable(lua);
    add_functions(lua, {{"pack", guarded<pack_messages>},
                        {"unpack", guarded<unpack_all>},
                        {"unpack_limit", guarded<unpack_limit>},
                        {"unpack_one", guarded<unpack_one>}});
}

}  // namespace larder::scripting
