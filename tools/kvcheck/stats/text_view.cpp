#include <fmt/format.h>

#include <algorithm>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/stats/growth_text.h"
#include "tools/kvcheck/stats/text_table.h"
#include "tools/kvcheck/stats/views.h"

namespace larder::tools {
namespace {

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
    const Server server = view.findings.server;
    const std::string where =
        server == Server::larder ? "Larder" : fmt::format("a {} server", name_of(server));
    text =
        format::printable(text) +
        fmt::format("\n\n{:<18}{}\n{:<18}{} (keys and contents, uncompressed)\n{:<18}{} (in {})\n",
                    "Keys", grouped(all.keys), "Data", human_size(all.bytes), "Estimated memory",
                    human_size(all.memory), where);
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

std::string biggest(std::span<const BigKey> keys) {
    Table table({"Biggest keys", "Type", "Db", "Elements", "Data", "Est. memory"}, 2);
    for (const BigKey& big : keys) {
        table.add({shown_name(big.key, kNameWidth), std::string(name_of(big.type)),
                   std::to_string(big.db), grouped(big.size.elements), human_size(big.size.bytes),
                   human_size(big.size.memory)},
                  bar(big.size.memory, keys.front().size.memory));
    }
    return table.text();
}

std::string hottest(std::span<const BigKey> keys) {
    Table table({"Hottest keys", "Type", "Db", "Est. memory", "Frequency"}, 2);
    for (const BigKey& hot : keys) {
        table.add({shown_name(hot.key, kNameWidth), std::string(name_of(hot.type)),
                   std::to_string(hot.db), human_size(hot.size.memory),
                   std::to_string(hot.frequency.value())},
                  bar(hot.frequency.value(), keys.front().frequency.value()));
    }
    return table.text();
}

std::string prefixes(const StatsView& view) {
    TotalsTable table("Prefix", view.findings.all);
    for_each_shown_prefix(view.prefixes, [&](std::string name, const Change& totals) {
        table.add(std::move(name), totals.after);
    });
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

std::string stats_as_text(const StatsView& view) {
    const Findings& findings = view.findings;
    return heading(view) + (view.growth == nullptr ? "" : growth_as_text(view)) +
           biggest(findings.by_memory) + hottest(findings.by_frequency) + totals(findings) +
           prefixes(view) + histogram("Size of a key", findings.sizes, findings.all) +
           histogram("Time to expiry", findings.times_to_expiry, findings.all) +
           histogram("Idle time", findings.idle_times, findings.all) +
           histogram("Frequency counter", findings.frequencies, findings.all) +
           thresholds(findings);
}

}  // namespace larder::tools
