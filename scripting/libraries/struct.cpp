// struct: packs values into bytes, and back, as a format such as ">I4c0" lays them out.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <optional>
#include <string>

#include "format/base/text.h"
#include "scripting/libraries/libraries.h"
#include "scripting/lua/budget.h"

namespace larder::scripting {
namespace {

struct StructField {
    enum class Kind : std::uint8_t { padding, integer, natural, real, characters, zero_ended };

    Kind kind;
    std::size_t size;  // 0 if the value decides.
    bool is_big_endian = false;
    std::size_t alignment = 1;

    // For an alignment such as 3 it makes little sense, but it is what Redis's scripts have stored.
    std::size_t gap_at(std::size_t offset) const {
        const std::size_t mask = alignment - 1;
        return (alignment - (offset & mask)) & mask;
    }
};

// Reads the format, which is the first argument.
class StructFormat {
public:
    explicit StructFormat(lua_State* lua)
        : lua_(lua), rest_(before_zero(string_argument(lua, 1))) {}

    std::optional<StructField> next() {
        while (!rest_.empty()) {
            Budget::of(lua_).spend(lua_, 8);
            const char letter = std::exchange(rest_, rest_.substr(1)).front();
            if (letter == '<' || letter == '>') {
                is_big_endian_ = letter == '>';
            } else if (letter == '!') {
                most_alignment_ = take_number(alignof(double));
                if (!std::has_single_bit(most_alignment_))
                    fail(lua_, fmt::format("alignment {} is not a power of 2", most_alignment_));
            } else if (letter != ' ') {
                StructField field = field_for(letter);
                field.is_big_endian = is_big_endian_;
                if (field.kind != StructField::Kind::characters && field.size > 0)
                    field.alignment = std::min(field.size, most_alignment_);
                return field;
            }
        }
        return std::nullopt;
    }

private:
    StructField field_for(char letter) {
        using enum StructField::Kind;
        constexpr std::size_t kWidestInteger = 32;
        const StructField::Kind whole = letter >= 'a' ? integer : natural;
        if (letter == 'b' || letter == 'B') return {whole, 1};
        if (letter == 'h' || letter == 'H') return {whole, 2};
        if (letter == 'l' || letter == 'L' || letter == 'T') return {whole, 8};
        if (letter == 'f' || letter == 'd') return {real, letter == 'f' ? 4U : 8U};
        if (letter == 'x') return {padding, 1};
        if (letter == 's') return {zero_ended, 0};
        if (letter == 'c') return {characters, take_number(1)};
        if (letter != 'i' && letter != 'I')
            luaL_argerror(lua_, 1, fmt::format("invalid format option '{}'", letter).c_str());
        const std::size_t size = take_number(4);
        if (size > kWidestInteger)
            fail(lua_, fmt::format("integral size {} is larger than limit of 32", size));
        return {whole, size};
    }

    std::size_t take_number(std::size_t usual) {
        if (rest_.empty() || !format::is_digit(rest_.front())) return usual;
        std::size_t number = 0;
        for (; !rest_.empty() && format::is_digit(rest_.front()); rest_.remove_prefix(1)) {
            number = number * 10 + static_cast<std::size_t>(rest_.front() - '0');
            if (number > INT32_MAX) fail(lua_, "integral size overflow");
        }
        return number;
    }

    lua_State* lua_;
    Bytes rest_;
    bool is_big_endian_ = false;
    std::size_t most_alignment_ = 1;
};

std::uint64_t bits_of_number(const StructField& field, double number) {
    if (field.kind == StructField::Kind::real) {
        return field.size == 4 ? std::bit_cast<std::uint32_t>(static_cast<float>(number))
                               : std::bit_cast<std::uint64_t>(number);
    }
    if (number >= 0x1p64) return 0;
    return number >= 0 ? static_cast<std::uint64_t>(number)
                       : static_cast<std::uint64_t>(truncate(number));
}

double number_in(const StructField& field, Bytes bytes) {
    std::uint64_t bits = 0;
    for (std::size_t i = std::min<std::size_t>(bytes.size(), 8); i-- > 0;)
        bits = bits << 8 |
               static_cast<unsigned char>(bytes[field.is_big_endian ? bytes.size() - 1 - i : i]);
    if (field.kind == StructField::Kind::real) {
        return field.size == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                               : std::bit_cast<double>(bits);
    }
    if (field.kind == StructField::Kind::natural) return static_cast<double>(bits);
    const std::size_t unused = 64 - 8 * std::clamp<std::size_t>(field.size, 1, 8);
    return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
}

int pack_struct(lua_State* lua) {
    using enum StructField::Kind;
    StructFormat format(lua);
    std::string out;
    int argument = 1;
    lua_pushnil(lua);  // A missing argument is called nil.
    while (const std::optional<StructField> field = format.next()) {
        out.append(field->gap_at(out.size()) + (field->kind == padding ? 1 : 0), '\0');
        if (field->kind == characters || field->kind == zero_ended) {
            const Bytes text = string_argument(lua, ++argument);
            if (text.size() < field->size) luaL_argerror(lua, argument + 1, "string too short");
            Budget::of(lua).need(lua, 2 * (out.size() + text.size()));
            out += field->size == 0 ? text : text.substr(0, field->size);
            if (field->kind == zero_ended) out += '\0';
        } else if (field->kind != padding) {
            std::uint64_t bits = bits_of_number(*field, luaL_checknumber(lua, ++argument));
            for (std::size_t i = 0; i < field->size; ++i, bits >>= 8)
                out += static_cast<char>(bits);
            if (field->is_big_endian) std::ranges::reverse(std::span(out).last(field->size));
        }
    }
    push(lua, out);
    return 1;
}

// Gives the values, and then where it has got to.
int unpack_struct(lua_State* lua) {
    using enum StructField::Kind;
    StructFormat format(lua);
    const Bytes data = string_argument(lua, 2);
    const lua_Integer start = luaL_optinteger(lua, 3, 1);
    if (start < 1) luaL_argerror(lua, 3, "offset must be 1 or greater");
    std::size_t offset = static_cast<std::size_t>(start) - 1;
    const auto take = [&](std::size_t size) {
        if (offset > data.size() || size > data.size() - offset)
            luaL_argerror(lua, 2, "data string too short");
        return data.substr(std::exchange(offset, offset + size), size);
    };
    lua_settop(lua, 2);
    while (const std::optional<StructField> field = format.next()) {
        luaL_checkstack(lua, 2, "too many results");
        offset += field->gap_at(offset);
        Bytes bytes = take(field->size);
        if (field->kind == zero_ended) {
            const std::size_t end = data.find('\0', offset);
            if (end == Bytes::npos) fail(lua, "unfinished string in data");
            bytes = before_zero(take(end - offset + 1));
        } else if (field->kind == characters && field->size == 0) {
            if (lua_gettop(lua) == 2 || lua_isnumber(lua, -1) == 0)
                fail(lua, "format 'c0' needs a previous size");
            bytes = take(static_cast<std::size_t>(truncate(lua_tonumber(lua, -1))));
            lua_pop(lua, 1);
        }
        if (field->kind == characters || field->kind == zero_ended) {
            push(lua, bytes);
        } else if (field->kind != padding) {
            lua_pushnumber(lua, number_in(*field, bytes));
        }
    }
    lua_pushnumber(lua, static_cast<double>(offset + 1));
    return lua_gettop(lua) - 2;
}

int size_of_struct(lua_State* lua) {
    StructFormat format(lua);
    std::size_t size = 0;
    while (const std::optional<StructField> field = format.next()) {
        if (field->kind == StructField::Kind::zero_ended)
            luaL_argerror(lua, 1, "option 's' has no fixed size");
        if (field->kind == StructField::Kind::characters && field->size == 0)
            luaL_argerror(lua, 1, "option 'c0' has no fixed size");
        size += field->gap_at(size) + field->size;
    }
    lua_pushnumber(lua, static_cast<double>(size));
    return 1;
}

}  // namespace

void push_struct_library(lua_State* lua) {
    lua_newtable(lua);
    add_functions(lua, {{"pack", guarded<pack_struct>},
                        {"size", guarded<size_of_struct>},
                        {"unpack", guarded<unpack_struct>}});
}

}  // namespace larder::scripting
