// Replies as Lua values, and Lua values as replies, by Redis's rules.
#pragma once

#include <vector>

#include "engine/execution/reply_sink.h"
#include "scripting/lua/stack.h"

namespace larder::scripting {

// Pushes one reply as one value. It has the form of RESP2, unless the script has asked for RESP3.
class LuaReply final : public engine::ReplySink {
public:
    void begin(lua_State* lua, bool is_resp3) {
        lua_ = lua;
        is_resp3_ = is_resp3;
        open_.clear();
    }

    void null() override;
    void integer(std::int64_t value) override;
    void number(double value) override;
    void bulk(Bytes value) override;
    void status(Bytes word) override;
    void error(const Error& error) override;
    void array(std::size_t size) override { open(Kind::array, size); }
    void set(std::size_t size) override { open(is_resp3_ ? Kind::set : Kind::array, size); }
    void map(std::size_t pair_count) override {
        open(is_resp3_ ? Kind::map : Kind::array, 2 * pair_count);
    }
    void pairs(std::size_t pair_count) override { array(is_resp3_ ? pair_count : 2 * pair_count); }
    void pair() override {
        if (is_resp3_) array(2);
    }
    void named_values(std::size_t count) override { is_resp3_ ? map(count) : array(count); }
    void name(Bytes value) override { is_resp3_ ? bulk(value) : ReplySink::name(value); }
    void printed_number(double value, Bytes text) override;
    void unsigned_integer(std::uint64_t value) override;
    void text(Bytes value) override;

private:
    enum class Kind : std::uint8_t { array, set, map };

    struct Container {
        Kind kind;
        std::size_t size;
        std::size_t filled = 0;
    };

    void open(Kind kind, std::size_t size);
    void place_value();
    void place_tagged(const char* tag);

    lua_State* lua_ = nullptr;
    bool is_resp3_ = false;
    std::vector<Container> open_;
};

// Gives the value on top as a reply, without running any Lua. A table may be in it many times over,
// so it throws ReplyTooLarge once that comes to about `most_bytes`.
void reply_with_value(lua_State* lua, bool is_resp3, std::size_t most_bytes,
                      engine::ReplySink& reply);

// Nothing unless Redis would print it in full, as an integer.
std::optional<std::int64_t> as_whole_number(double number);

}  // namespace larder::scripting
