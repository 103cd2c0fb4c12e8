// The types of value, and their encodings. A switch on Type lists every case, so that the compiler
// finds each place that a new type has yet to be handled in.
#pragma once

#include <cstdint>

#include "format/base/bytes.h"

namespace larder::format {

enum class Type : std::uint8_t { string, list, set, hash, zset, stream, array, module };
inline constexpr std::size_t kTypeCount = 8;

// What the code that passes values along needs to know about a type.
struct TypeTraits {
    Bytes name;
    // Its value is made of Elements, each of which has a member...
    bool has_elements = false;
    // ...and perhaps a value, or a score.
    bool has_values = false;
    bool has_scores = false;
    // Its members may repeat, and their order matters.
    bool is_sequence = false;
    // Its Elements are runs of packed bytes, each worth many of another type's.
    bool is_packed = false;
};

constexpr TypeTraits traits_of(Type type) {
    switch (type) {
        case Type::string: return {.name = "string"};
        case Type::list: return {.name = "list", .has_elements = true, .is_sequence = true};
        case Type::set: return {.name = "set", .has_elements = true};
        case Type::hash: return {.name = "hash", .has_elements = true, .has_values = true};
        case Type::zset: return {.name = "zset", .has_elements = true, .has_scores = true};
        case Type::stream:
            return {.name = "stream", .has_elements = true, .has_values = true, .is_packed = true};
        case Type::array: return {.name = "array", .has_elements = true, .has_values = true};
        case Type::module:
            return {.name = "module", .has_elements = true, .is_sequence = true, .is_packed = true};
    }
    return {};
}

static_assert(traits_of(Type{kTypeCount}).name.empty(), "kTypeCount must count every type");

// For the cases of a switch that its callers rule out. It throws std::logic_error.
[[noreturn]] void throw_unexpected(Type type);

enum class Encoding : std::uint8_t {
    integer,
    embstr,
    raw,
    intset,
    ziplist,
    hashtable,
    skiplist,
    quicklist,
    // Only an RDB has these six.
    linkedlist,
    zipmap,
    listpack,
    listpackex,
    template_listpack,
    template_array,
    stream,
    sliced_array,
};
inline constexpr std::size_t kEncodingCount = 16;

// As TYPE and OBJECT ENCODING spell them.
constexpr Bytes name_of(Type type) { return traits_of(type).name; }
Bytes name_of(Encoding encoding);

// A string's encoding follows from its bytes.
Encoding encoding_of_string(Bytes value);

}  // namespace larder::format
