#include "tools/kvcheck/stats/text_table.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "format/base/text.h"
#include "tools/common/output.h"

namespace larder::tools {
namespace {

constexpr std::uint64_t kBarWidth = 10;

// The columns that a terminal gives it, which fmt knows and does not tell.
std::size_t width_of(Bytes text) {
    return 2 * text.size() + text.size() - fmt::formatted_size("{:<{}}", text, 2 * text.size());
}

}  // namespace

std::string grouped(std::uint64_t number) { return fmt::format("{}", fmt::group_digits(number)); }

std::string bar(std::uint64_t part, std::uint64_t whole) {
    constexpr std::array<Bytes, 8> kEighths = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
    if (part == 0) return {};
    const double share = static_cast<double>(part) / static_cast<double>(whole);
    const auto eighths =
        std::max<std::uint64_t>(1, static_cast<std::uint64_t>(share * kBarWidth * 8));
    std::string text;
    for (std::uint64_t i = 0; i < eighths / 8; ++i) text += "█";
    return coloured(text.append(kEighths[eighths % 8]), Colour::cyan);
}

std::string shown_name(Bytes name, std::size_t width) {
    constexpr std::size_t kLongestCharacter = 4;
    const Bytes start = name.substr(0, (width + 1) * kLongestCharacter);
    std::string text = format::printable(start);
    for (std::size_t at = text.find('\n'); at != Bytes::npos; at = text.find('\n', at))
        text.replace(at, 1, "\\n");
    if (text.empty() || text.front() == ' ' || text.back() == ' ') text = '"' + text + '"';
    std::size_t end = 0;
    for (std::size_t count = 0; end < text.size() && count < width;) {
        const Bytes character =
            Bytes(text).substr(end, format::utf8_character_size(Bytes(text).substr(end)));
        end += character.size();
        count += width_of(character);
    }
    return end == text.size() ? text : text.substr(0, end) + "…";
}

void for_each_shown_prefix(std::span<const PrefixTree::Row> rows,
                           FunctionRef<void(std::string, const Change&)> visit) {
    std::vector<std::size_t> shown_depths;
    for (std::size_t i = 0; i < rows.size(); ++i) {
        const PrefixTree::Row& row = rows[i];
        while (!shown_depths.empty() && shown_depths.back() >= row.depth) shown_depths.pop_back();
        // All of its keys go on alike.
        if (i + 1 < rows.size() && rows[i + 1].depth > row.depth &&
            rows[i + 1].totals == row.totals)
            continue;
        visit(std::string(2 * shown_depths.size(), ' ') + shown_name(row.prefix, kNameWidth),
              row.totals);
        shown_depths.push_back(row.depth);
    }
}

std::string Table::text() const {
    if (rows_.size() == 1) return {};
    std::vector<std::size_t> widths(rows_[0].cells.size());
    for (const Row& row : rows_) {
        for (std::size_t i = 0; i < widths.size(); ++i)
            widths[i] = std::max(widths[i], width_of(row.cells[i]));
    }
    std::string out = "\n";
    for (const Row& row : rows_) {
        std::string line;
        for (std::size_t i = 0; i < widths.size(); ++i) {
            line += i < name_count_ ? fmt::format("{:<{}}  ", row.cells[i], widths[i])
                                    : fmt::format("{:>{}}  ", row.cells[i], widths[i]);
        }
        line += row.bar;
        line.erase(line.find_last_not_of(' ') + 1);
        out += (&row == rows_.data() ? coloured(line, Colour::plain) : line) + '\n';
    }
    return out;
}

}  // namespace larder::tools
