#include "format/base/text.h"

#include <fmt/core.h>

namespace larder::format {
namespace {

void append_escaped(std::string& out, char c) {
    constexpr Bytes kNamed = "\\\"\n\r\t\a\b";
    constexpr Bytes kNames = "\\\"nrtab";
    if (const std::size_t named = kNamed.find(c); named != Bytes::npos) {
        out += {'\\', kNames[named]};
    } else if (c >= ' ' && c <= '~') {
        out += c;
    } else {
        out += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(c));
    }
}

// The size of the first character if it is safe to show, or else 0.
std::size_t harmless_character_size(Bytes text) {
    const Bytes character = text.substr(0, utf8_character_size(text));
    const auto is_within = [&](Bytes first, Bytes last) {
        return character >= first && character <= last;
    };
    const bool turns_direction = is_within("\xE2\x80\x8E", "\xE2\x80\x8F") ||
                                 is_within("\xE2\x80\xAA", "\xE2\x80\xAE") ||
                                 is_within("\xE2\x81\xA6", "\xE2\x81\xA9");
    return turns_direction || control_character_size(text) > 0 ? 0 : character.size();
}

}  // namespace

std::string ascii_lower(Bytes text) {
    std::string lower(text);
    for (char& c : lower) {
        if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    }
    return lower;
}

std::string as_one_line(Bytes text) {
    std::string line(text);
    std::ranges::replace_if(
        line, [](char c) { return c == '\r' || c == '\n'; }, ' ');
    return line;
}

std::size_t utf8_character_size(Bytes bytes) {
    if (bytes.empty()) return 0;
    const auto lead = static_cast<std::uint8_t>(bytes[0]);
    if (lead < 0x80) return 1;
    const auto size = static_cast<std::size_t>(std::countl_one(lead));
    if (size < 2 || size > 4 || size > bytes.size()) return 0;
    std::uint32_t code = lead & (0x7FU >> size);
    for (const char byte : bytes.substr(1, size - 1)) {
        if ((byte & 0xC0) != 0x80) return 0;
        code = code << 6 | static_cast<std::uint32_t>(byte & 0x3F);
    }
    constexpr std::array<std::uint32_t, 5> kSmallestOfSize = {0, 0, 0x80, 0x800, 0x10000};
    const bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < kSmallestOfSize[size] || code > 0x10FFFF || is_surrogate ? 0 : size;
}

std::size_t find_invalid_utf8(Bytes bytes) {
    constexpr std::uint64_t kTopBits = 0x8080808080808080;
    for (std::size_t at = 0; at < bytes.size();) {
        if (bytes.size() - at >= 8 && (load<std::uint64_t>(&bytes[at]) & kTopBits) == 0) {
            at += 8;
            continue;
        }
        const bool is_ascii = static_cast<std::uint8_t>(bytes[at]) < 0x80;
        const std::size_t size = is_ascii ? 1 : utf8_character_size(bytes.substr(at));
        if (size == 0) return at;
        at += size;
    }
    return Bytes::npos;
}

std::string quoted(Bytes bytes) {
    std::string out = "\"";
    for (const char c : bytes) append_escaped(out, c);
    return out + '"';
}

std::string quoted_if_needed(Bytes bytes) {
    const auto is_plain = [](char c) { return c > ' ' && c <= '~' && c != '"' && c != '\''; };
    return !bytes.empty() && std::ranges::all_of(bytes, is_plain) ? std::string(bytes)
                                                                  : quoted(bytes);
}

std::size_t control_character_size(Bytes text) {
    const auto lead = static_cast<std::uint8_t>(text[0]);
    if (lead < 0x20 || lead == 0x7F) return 1;
    return lead == 0xC2 && text.size() > 1 && static_cast<std::uint8_t>(text[1]) < 0xA0 ? 2 : 0;
}

std::string printable(Bytes text) {
    std::string out;
    while (!text.empty()) {
        const std::size_t size = text[0] == '\n' ? 1 : harmless_character_size(text);
        if (size > 0) {
            out += text.substr(0, size);
        } else {
            out += fmt::format("\\x{:02x}", static_cast<std::uint8_t>(text[0]));
        }
        text.remove_prefix(std::max<std::size_t>(size, 1));
    }
    return out;
}

std::string readable(Bytes bytes, std::size_t limit) {
    std::string out(1, '"');
    std::size_t at = 0;
    while (at < std::min(limit, bytes.size())) {
        const std::size_t size = harmless_character_size(bytes.substr(at));
        if (size > 1) {
            out += bytes.substr(at, size);
        } else {
            append_escaped(out, bytes[at]);
        }
        at += std::max<std::size_t>(size, 1);
    }
    return out.append(at < bytes.size() ? "\"..." : "\"");
}

}  // namespace larder::format
