#include <fmt/format.h>

#include <algorithm>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/stats/views.h"

namespace larder::tools {
namespace {

constexpr std::size_t kNameWidth = 44;
constexpr std::uint64_t kBarWidth = 10;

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

// The columns that a terminal gives it, which fmt knows and does not tell.
std::size_t width_of(Bytes text) {
    return 2 * text.size() + text.size() - fmt::formatted_size("{:<{}}", text, 2 * text.size());
}

// Names on the left, numbers on the right, and a bar at the end.
class Table {
public:
    Table(std::vector<std::string> heads, std::size_t name_count) : name_count_(name_count) {
        add(std::move(heads), "");
    }

    void add(std::vector<std::string> cells, std::string bar) {
        rows_.push_back({std::move(cells), std::move(bar)});
    }

    // Empty if it has only its heads.
    std::string text() const {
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

private:
    struct Row {
        std::vector<std::string> cells;
        std::string bar;
    };

    std::size_t name_count_;
    std::vector<Row> rows_;
};

// Each bar is a row's share of all the data, or for a histogram, of all the keys.
class TotalsTable {
public:
    TotalsTable(std::string head, const Totals& all,
                std::uint64_t Totals::*measure = &Totals::bytes)
        : table_({std::move(head), "Keys", "Elements", "Data", "Est. memory"}, 1),
          all_(all),
          measure_(measure) {}

    void add(std::string name, const Totals& totals) {
        table_.add({std::move(name), grouped(totals.keys), grouped(totals.elements),
                    human_size(totals.bytes), human_size(totals.memory)},
                   bar(totals.*measure_, all_.*measure_));
    }

    std::string text() const { return table_.text(); }

private:
    Table table_;
    const Totals& all_;
    std::uint64_t Totals::*measure_;
};

std::string heading(const StatsView& view) {
    const Report& report = view.report;
    std::string text = title_of(report);
    if (report.kind == SourceKind::rdb) text += fmt::format(", version {}", report.rdb_version);
    if (!report.written_by.empty()) text += ", written by " + report.written_by;
    if (report.verdict.last_time_ms != 0) text += " at " + format_time(report.verdict.last_time_ms);
    const Totals& all = view.findings.all;
    text =
        format::printable(text) +
        fmt::format(
            "\n\n{:<18}{}\n{:<18}{} (keys and contents, uncompressed)\n{:<18}{} (in a {} server)\n",
            "Keys", grouped(all.keys), "Data", human_size(all.bytes), "Estimated memory",
            human_size(all.memory), kModelledServer);
    const Totals& lasting = view.findings.never_expiring;
    text += fmt::format("{:<18}{} keys, with {} of data\n", "Never expires", grouped(lasting.keys),
                        human_size(lasting.bytes));
    if (!report.functions.empty())
        text += fmt::format("{:<18}{}\n", "Function libraries", report.functions.size());
    return text;
}

std::string totals(const Findings& findings) {
    TotalsTable databases("Database", findings.all);
    for (const auto& [db, sum] : findings.databases) databases.add(std::to_string(db), sum);
    TotalsTable types("Type and encoding", findings.all);
    std::optional<format::Type> last;
    for (const auto& [kind, sum] : findings.encodings) {
        if (std::exchange(last, kind.first) != kind.first) {
            types.add(std::string(name_of(kind.first)),
                      findings.types[static_cast<std::size_t>(kind.first)]);
        }
        types.add(fmt::format("  {}", name_of(kind.second)), sum);
    }
    return databases.text() + types.text();
}

std::string biggest(const StatsView& view) {
    Table table({"Biggest keys", "Type", "Db", "Elements", "Data", "Est. memory"}, 2);
    for (const BigKey& big : view.biggest) {
        table.add({shown_name(big.key, kNameWidth), std::string(name_of(big.type)),
                   std::to_string(big.db), grouped(big.size.elements), human_size(big.size.bytes),
                   human_size(big.size.memory)},
                  bar(big.size.bytes, view.biggest.front().size.bytes));
    }
    return table.text();
}

std::string prefixes(const StatsView& view) {
    TotalsTable table("Prefix", view.findings.all);
    std::vector<std::size_t> shown_depths;
    for (std::size_t i = 0; i < view.prefixes.size(); ++i) {
        const PrefixTree::Row& row = view.prefixes[i];
        while (!shown_depths.empty() && shown_depths.back() >= row.depth) shown_depths.pop_back();
        // A prefix whose keys all go on alike says nothing of its own.
        if (i + 1 < view.prefixes.size() && view.prefixes[i + 1].depth > row.depth &&
            view.prefixes[i + 1].totals.keys == row.totals.keys) {
            continue;
        }
        table.add(std::string(2 * shown_depths.size(), ' ') + shown_name(row.prefix, kNameWidth),
                  row.totals);
        shown_depths.push_back(row.depth);
    }
    return table.text();
}

std::string histogram(std::string head, const Histogram& counts, const Totals& all) {
    TotalsTable table(std::move(head), all, &Totals::keys);
    for (const Histogram::Bucket& bucket : counts.used()) table.add(bucket.label, bucket.totals);
    return table.text();
}

std::string thresholds(const Findings& findings) {
    Table table({"Just past a threshold", "Default", "Raised to", "Keys", "Est. saving"}, 1);
    for (const Threshold& threshold : findings.thresholds) {
        table.add(
            {std::string(threshold.setting), grouped(threshold.usual), grouped(threshold.needed),
             grouped(threshold.keys), human_size(threshold.saving)},
            "");
    }
    return table.text();
}

}  // namespace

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

std::string stats_as_text(const StatsView& view) {
    const Findings& findings = view.findings;
    return heading(view) + totals(findings) + biggest(view) + prefixes(view) +
           histogram("Size of a key", findings.sizes, findings.all) +
           histogram("Time to expiry", findings.times_to_expiry, findings.all) +
           histogram("Idle time", findings.idle_times, findings.all) +
           histogram("Frequency counter", findings.frequencies, findings.all) +
           thresholds(findings);
}

}  // namespace larder::tools
