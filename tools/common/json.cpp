#include "tools/common/json.h"

#include <fmt/core.h>

#include <bit>
#include <boost/beast/core/detail/base64.hpp>
#include <cmath>

#include "format/base/number.h"
#include "format/base/text.h"

namespace larder::tools::json {
namespace {

// The bytes that may start something to escape.
constexpr auto kNeedsCare = [] {
    std::array<bool, 256> table{};
    for (std::size_t byte = 0; byte < 0x20; ++byte) table[byte] = true;
    table['"'] = table['\\'] = table[0x7F] = table[0xC2] = true;
    return table;
}();

// How many bytes at the start are printable ASCII that needs no escape. It looks at eight at once.
std::size_t plain_ascii_size(Bytes text) {
    constexpr std::uint64_t kOnes = 0x0101010101010101;
    std::size_t size = 0;
    for (; text.size() - size >= 8; size += 8) {
        const auto bytes = format::load<std::uint64_t>(&text[size]);
        // Each term sets the top bit of some kind of byte. A carry can reach only later bytes.
        const std::uint64_t marks = bytes | (bytes + kOnes) | (bytes - 0x20 * kOnes) |
                                    ((bytes ^ '"' * kOnes) - kOnes) |
                                    ((bytes ^ '\\' * kOnes) - kOnes);
        if (const std::uint64_t found = marks & 0x80 * kOnes; found != 0)
            return size + static_cast<std::size_t>(std::countr_zero(found)) / 8;
    }
    while (size < text.size() && text[size] >= ' ' && text[size] <= '~' &&
           !kNeedsCare[static_cast<std::uint8_t>(text[size])])
        ++size;
    return size;
}

// Writes the character that `text` starts with, and returns how many bytes that took from it.
std::size_t append_with_care(std::string& out, Bytes text) {
    if (const std::size_t named = text[0] == '"' ? 0 : Bytes("\"\\\n\r\t").find(text[0]);
        named != Bytes::npos) {
        out += '\\';
        out += Bytes("\"\\nrt")[named];
        return 1;
    }
    if (const std::size_t size = format::control_character_size(text)) {
        out += fmt::format("\\u{:04x}", static_cast<std::uint8_t>(text[size - 1]));
        return size;
    }
    out += text[0];
    return 1;
}

}  // namespace

void append_base64(std::string& out, Bytes bytes) {
    namespace base64 = boost::beast::detail::base64;
    const std::size_t start = out.size();
    out.resize(start + base64::encoded_size(bytes.size()));
    base64::encode(&out[start], bytes.data(), bytes.size());
}

void append_escaped(std::string& out, Bytes text) {
    while (!text.empty()) {
        std::size_t plain = plain_ascii_size(text);
        while (plain < text.size() && !kNeedsCare[static_cast<std::uint8_t>(text[plain])]) ++plain;
        out.append(text.data(), plain);
        text.remove_prefix(plain);
        if (!text.empty()) text.remove_prefix(append_with_care(out, text));
    }
}

void append_bytes(std::string& out, Bytes bytes) {
    const Bytes rest = bytes.substr(plain_ascii_size(bytes));
    if (rest.empty() || format::find_invalid_utf8(rest) == Bytes::npos) {
        (out += '"').append(bytes.data(), bytes.size() - rest.size());
        append_escaped(out, rest);
        out += '"';
    } else {
        append_base64(out += R"({"base64":")", bytes);
        out += "\"}";
    }
}

void append_score(std::string& out, double score) {
    if (std::isinf(score)) {
        out += score > 0 ? "\"inf\"" : "\"-inf\"";
    } else if (score == 0 && std::signbit(score)) {
        out += "-0.0";
    } else {
        out += format::Item::shortest(score).view();
    }
}

void append_integer(std::string& out, std::int64_t value) { out += format::Item(value).view(); }

}  // namespace larder::tools::json
