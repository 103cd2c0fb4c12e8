#include "format/redis/resp/typed_line.h"

#include <charconv>

namespace larder::format {
namespace {

constexpr Bytes kSpaces = " \t\n\v\f\r";

bool is_space(char c) { return kSpaces.find(c) != Bytes::npos; }

char take_first(Bytes& rest) {
    const char first = rest.front();
    rest.remove_prefix(1);
    return first;
}

// `rest` follows a backslash inside double quotes, and is not empty.
char take_escape(Bytes& rest) {
    if (rest.size() >= 3 && rest[0] == 'x') {
        std::uint8_t byte = 0;
        if (std::from_chars(&rest[1], rest.data() + 3, byte, 16).ptr == rest.data() + 3) {
            rest.remove_prefix(3);
            return static_cast<char>(byte);
        }
    }
    const char name = take_first(rest);
    const std::size_t known = Bytes("nrtab").find(name);
    return known == Bytes::npos ? name : Bytes("\n\r\t\a\b")[known];
}

void take_quoted(Bytes& rest, char quote, std::string& word) {
    while (!rest.empty()) {
        const char c = take_first(rest);
        if (c == quote) {
            if (rest.empty() || is_space(rest[0])) return;
            throw Malformed("a closing quote must be followed by a space");
        }
        if (c == '\\' && !rest.empty() && quote == '"') {
            word += take_escape(rest);
        } else if (c == '\\' && rest.starts_with('\'')) {
            word += take_first(rest);
        } else {
            word += c;
        }
    }
    throw Malformed("a quote is not closed");
}

}  // namespace

std::vector<std::string> split_typed_line(Bytes line) {
    std::vector<std::string> words;
    for (std::size_t start = 0; (start = line.find_first_not_of(kSpaces)) != Bytes::npos;) {
        line.remove_prefix(start);
        std::string& word = words.emplace_back();
        while (!line.empty() && !is_space(line[0])) {
            const char c = take_first(line);
            if (c == '"' || c == '\'') {
                take_quoted(line, c, word);
            } else {
                word += c;
            }
        }
    }
    return words;
}

}  // namespace larder::format
