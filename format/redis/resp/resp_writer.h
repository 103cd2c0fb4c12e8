#pragma once

#include <initializer_list>
#include <string>

#include "format/base/bytes.h"
#include "format/base/number.h"

namespace larder::format {

inline void append_resp_count(std::string& out, char prefix, std::size_t count) {
    out += prefix;
    out.append(Item(static_cast<std::int64_t>(count)).view()).append("\r\n");
}

inline void append_resp_word(std::string& out, Bytes word) {
    append_resp_count(out, '$', word.size());
    out.append(word).append("\r\n");
}

// A command, as a client sends it.
inline void append_resp(std::string& out, Words words) {
    append_resp_count(out, '*', words.size());
    for (const Bytes word : words) append_resp_word(out, word);
}

inline void append_resp(std::string& out, std::initializer_list<Bytes> words) {
    append_resp(out, Words(words.begin(), words.size()));
}

}  // namespace larder::format
