#include "tools/common/json.h"

#include <fmt/core.h>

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

// Writes the character that `text` starts with, and returns how many bytes that took from it.
std::size_t append_with_care(std::string& out, Bytes text) {
    if (const std::size_t named = Bytes("\"\\\n\r\t").find(text[0]); named != Bytes::npos) {
        out += {'\\', Bytes("\"\\nrt")[named]};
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
        std::size_t plain = 0;
        while (plain < text.size() && !kNeedsCare[static_cast<std::uint8_t>(text[plain])]) ++plain;
        out.append(text.data(), plain);
        text.remove_prefix(plain);
        if (!text.empty()) text.remove_prefix(append_with_care(out, text));
    }
}

void append_bytes(std::string& out, Bytes bytes) {
    if (format::find_invalid_utf8(bytes) == Bytes::npos) {
        append_escaped(out += '"', bytes);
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
