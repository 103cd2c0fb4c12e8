#include "tools/common/typed_text.h"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>
#include <fstream>

#include "format/base/text.h"
#include "tools/common/program.h"
#include "tools/common/text_decoder.h"

namespace larder::tools {
namespace {

// The size of the white space that `text` starts with. Web pages and chats add the last three.
std::size_t space_size(Bytes text) {
    for (const Bytes space : {" ", "\t", "\r", "\n", "\u00A0", "\u202F", "\uFEFF"}) {
        if (text.starts_with(space)) return space.size();
    }
    return 0;
}

std::optional<long double> bytes_in_unit(Bytes unit) {
    if (unit.empty() || unit == "b" || unit == "byte" || unit == "bytes") return 1;
    const std::size_t power = Bytes("kmgt").find(unit[0]);
    const Bytes suffix = unit.substr(1);
    if (power == Bytes::npos || (!suffix.empty() && suffix != "b" && suffix != "ib"))
        return std::nullopt;
    return std::pow(suffix.empty() ? 1000.0L : 1024.0L, power + 1);
}

}  // namespace

std::string normalize_typed(Bytes text) {
    std::string words;
    while (!text.empty()) {
        const std::size_t space = space_size(text);
        if (space == 0) words += text[0];
        if (space > 0 && !words.empty() && words.back() != ' ') words += ' ';
        text.remove_prefix(std::max<std::size_t>(space, 1));
    }
    if (words.ends_with(' ')) words.pop_back();
    return format::ascii_lower(words);
}

std::uint64_t parse_size(const std::string& text) {
    const auto refuse = [&](Bytes reason) {
        return UsageError(fmt::format("the size {} {}; write it as 4096, 10MB or 1.5GB",
                                      format::quoted_briefly(text), reason));
    };
    const std::string typed = normalize_typed(text);
    const Bytes digits = Bytes(typed).substr(0, typed.find_first_not_of("0123456789."));
    Bytes unit = Bytes(typed).substr(digits.size());
    if (unit.starts_with(',')) throw refuse("has a comma, which may mark thousands or decimals");
    if (unit.starts_with(' ')) unit.remove_prefix(1);
    long double count = 0;  // It holds any 64-bit number exactly.
    const auto read = std::from_chars(digits.begin(), digits.end(), count);
    const std::optional<long double> scale = bytes_in_unit(unit);
    if (read.ec != std::errc{} || read.ptr != digits.end() || !scale)
        throw refuse("is not understood");
    if (*scale == 1 && digits.find('.') != Bytes::npos) throw refuse("has a point, but no unit");
    const long double bytes = std::round(count * *scale);
    if (bytes >= 0x1p64L) throw refuse("is too large");
    return static_cast<std::uint64_t>(bytes);
}

std::string read_password(const std::string& path) {
    const auto refuse = [&](Bytes reason) {
        return UsageError(fmt::format("the password file {} {}", path, reason));
    };
    std::ifstream file(path, std::ios::binary);
    std::string raw(4096, '\0');
    raw.resize(static_cast<std::size_t>(file.read(raw.data(), std::ssize(raw)).gcount()));
    if (!file.is_open() || file.bad())
        throw refuse("cannot be read: " + std::generic_category().message(errno));
    if (!file.eof()) throw refuse("is larger than 4 KiB");
    std::string text;
    TextDecoder decoder;
    if (!decoder.decode(raw, text) || !decoder.finish(text)) throw refuse("is not valid text");
    if (text.starts_with(format::kByteOrderMark)) text.erase(0, format::kByteOrderMark.size());
    // Blank lines do not count, but spaces beside the password may be part of it.
    constexpr Bytes kBlank = " \t\r\n";
    if (text.find_first_not_of(kBlank) == Bytes::npos) throw refuse("is empty");
    text.erase(std::min(text.size(), text.find_first_of("\r\n", text.find_last_not_of(kBlank))));
    text.erase(0, text.find_last_of("\r\n", text.find_first_not_of(kBlank)) + 1);
    if (text.find_first_of("\r\n") != Bytes::npos) throw refuse("has more than one line");
    return text;
}

}  // namespace larder::tools
