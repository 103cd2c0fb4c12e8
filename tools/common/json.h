// JSON values, appended to a buffer. Output is written in pieces, so that no key has to fit in
// memory, and needs a form for bytes that JSON lacks; hence no JSON library.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools::json {

// A string if they are UTF-8, and otherwise {"base64":"..."}. No control character gets through.
void append_bytes(std::string& out, Bytes bytes);

// What goes between the quotes of those two forms, for bytes that come in slices. Text must be cut
// between characters, and the rest after a multiple of three bytes.
void append_escaped(std::string& out, Bytes text);
void append_base64(std::string& out, Bytes bytes);

// A number that reads back exactly, or "inf" or "-inf".
void append_score(std::string& out, double score);

void append_integer(std::string& out, std::int64_t value);

template <typename Integer>
std::string number(std::optional<Integer> value) {
    return value ? std::to_string(*value) : "null";
}

inline std::string bytes(Bytes value) {
    std::string out;
    append_bytes(out, value);
    return out;
}

}  // namespace larder::tools::json
