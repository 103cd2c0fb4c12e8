// Bytes as text: letter case, UTF-8, and a form that is safe to show.
#pragma once

#include <algorithm>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr Bytes kByteOrderMark = "\xEF\xBB\xBF";  // In UTF-8.

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }

constexpr char ascii_upper(char c) {
    return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
}

// Whether `text` is `upper_case_word` in any letter case.
constexpr bool is_word(Bytes text, Bytes upper_case_word) {
    return std::equal(text.begin(), text.end(), upper_case_word.begin(), upper_case_word.end(),
                      [](char a, char b) { return ascii_upper(a) == b; });
}

std::string ascii_lower(Bytes text);

// With a space for each line end, so that it cannot pass for more than one of RESP's replies.
std::string as_one_line(Bytes text);

// The size of the well-formed UTF-8 character that `bytes` starts with, or 0.
std::size_t utf8_character_size(Bytes bytes);

// The size of the character that `text` starts with if a terminal would act on it, or else 0.
std::size_t control_character_size(Bytes text);

// The offset of the first byte that is not well-formed UTF-8, or npos.
std::size_t find_invalid_utf8(Bytes bytes);

// In double quotes, with all but printable ASCII escaped, as redis-cli prints and reads it.
std::string quoted(Bytes bytes);

// As it is if that reads back as one word, and otherwise quoted.
std::string quoted_if_needed(Bytes bytes);

// Text for a terminal: control characters other than newline, those that turn the direction of
// writing, and bad UTF-8, become \xHH.
std::string printable(Bytes text);

// As quoted(), but for people: text in any script stays as it is. Past `limit` bytes it is cut
// short.
std::string readable(Bytes bytes, std::size_t limit = Bytes::npos);

// For naming a key in a message.
inline std::string quoted_briefly(Bytes bytes) { return readable(bytes, 100); }

}  // namespace larder::format
