#include "tools/kvcrash/tracing/proc_files.h"

#include <algorithm>
#include <charconv>

namespace larder::crash {
namespace {

// What comes before the separator, which is taken too.
Bytes take_until(Bytes& text, char separator) {
    const Bytes taken = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(taken.size() + 1, text.size()));
    return taken;
}

template <typename Number>
bool take_number(Bytes& text, char separator, int base, Number& number) {
    const Bytes digits = take_until(text, separator);
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number, base);
    return error == std::errc{} && end == digits.end();
}

}  // namespace

std::optional<OpenFile> parse_open_file(Bytes text) {
    OpenFile file{};
    const bool is_sound =
        take_until(text, '\t') == "pos:" && take_number(text, '\n', 10, file.position) &&
        take_until(text, '\t') == "flags:" && take_number(text, '\n', 8, file.flags);
    return is_sound ? std::optional(file) : std::nullopt;
}

std::vector<SharedMapping> parse_shared_mappings(Bytes text) {
    std::vector<SharedMapping> mappings;
    while (!text.empty()) {
        Bytes line = take_until(text, '\n');
        SharedMapping mapping{};
        if (take_number(line, '-', 16, mapping.start) && take_number(line, ' ', 16, mapping.end) &&
            take_until(line, ' ').ends_with('s') && take_number(line, ' ', 16, mapping.offset) &&
            !take_until(line, ' ').empty() && take_number(line, ' ', 10, mapping.inode) &&
            mapping.start < mapping.end) {
            mappings.push_back(mapping);
        }
    }
    return mappings;
}

}  // namespace larder::crash
