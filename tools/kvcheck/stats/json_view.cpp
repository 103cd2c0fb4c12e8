#include <fmt/core.h>

#include "tools/common/json.h"
#include "tools/kvcheck/stats/views.h"

namespace larder::tools {
namespace {

std::string fields_of(const Totals& totals) {
    return fmt::format(R"("keys":{},"elements":{},"bytes":{},"estimated_memory_bytes":{})",
                       totals.keys, totals.elements, totals.bytes, totals.memory);
}

// `fields_for` gives the inside of each item's object.
template <typename Items, typename FieldsFor>
std::string array_of(const Items& items, FieldsFor fields_for) {
    std::string out;
    for (const auto& item : items)
        out.append(out.empty() ? "{" : ",{").append(fields_for(item)).append("}");
    return '[' + out + ']';
}

std::string array_of(const Histogram& histogram) {
    return array_of(histogram.used(), [](const Histogram::Bucket& bucket) {
        return fmt::format(R"("label":"{}","up_to":{},{})", bucket.label,
                           json::number(bucket.up_to), fields_of(bucket.totals));
    });
}

std::string source_fields(const StatsView& view) {
    const Report& report = view.report;
    const std::int64_t time_ms = report.verdict.last_time_ms;
    return fmt::format(
        R"("kind":"{}","path":{},"written_by":{},"written_at_ms":{},"rdb_version":{},"seq":{},)"
        R"("function_libraries":{},"memory_model":"{}","expiries_count_from_ms":{})",
        name_of(report.kind), json::bytes(report.path.string()),
        report.written_by.empty() ? "null" : json::bytes(report.written_by),
        time_ms == 0 ? "null" : std::to_string(time_ms),
        report.rdb_version == 0 ? "null" : std::to_string(report.rdb_version),
        json::number(report.verdict.last_seq), report.functions.size(), kModelledServer,
        view.findings.moment_ms);
}

std::string total_fields(const Findings& findings) {
    std::string types;
    for (std::size_t i = 0; i < format::kTypeCount; ++i) {
        if (findings.types[i].keys == 0) continue;
        types += fmt::format(R"({}"{}":{{{}}})", types.empty() ? "" : ",",
                             name_of(static_cast<format::Type>(i)), fields_of(findings.types[i]));
    }
    const std::string databases = array_of(findings.databases, [](const auto& db) {
        return fmt::format(R"("db":{},{})", db.first, fields_of(db.second));
    });
    const std::string encodings = array_of(findings.encodings, [](const auto& pair) {
        return fmt::format(R"("type":"{}","encoding":"{}",{})", name_of(pair.first.first),
                           name_of(pair.first.second), fields_of(pair.second));
    });
    return fmt::format(R"({},"databases":{},"types":{{{}}},"encodings":{},"never_expiring":{{{}}})",
                       fields_of(findings.all), databases, types, encodings,
                       fields_of(findings.never_expiring));
}

}  // namespace

std::string stats_as_json(const StatsView& view, std::string (*write_name)(Bytes)) {
    const Findings& findings = view.findings;
    const std::string biggest = array_of(view.biggest, [&](const BigKey& big) {
        return fmt::format(R"("db":{},"key":{},"type":"{}","encoding":"{}","expires_at_ms":{},)"
                           R"("elements":{},"bytes":{},"estimated_memory_bytes":{})",
                           big.db, write_name(big.key), name_of(big.type), name_of(big.encoding),
                           json::number(big.expires_at_ms), big.size.elements, big.size.bytes,
                           big.size.memory);
    });
    const std::string prefixes = array_of(view.prefixes, [&](const PrefixTree::Row& row) {
        return fmt::format(R"("prefix":{},"depth":{},{})", write_name(row.prefix), row.depth,
                           fields_of(row.totals));
    });
    const std::string thresholds = array_of(findings.thresholds, [](const Threshold& threshold) {
        return fmt::format(
            R"("setting":"{}","default":{},"raise_to":{},"keys":{},"estimated_saving_bytes":{})",
            threshold.setting, threshold.usual, threshold.needed, threshold.keys, threshold.saving);
    });
    return fmt::format(
        R"({{{},{},"biggest":{},"separator":{},"prefixes":{},"sizes":{},"times_to_expiry":{},)"
        R"("idle_times":{},"frequencies":{},"thresholds":{}}})",
        source_fields(view), total_fields(findings), biggest,
        findings.separator ? json::bytes({&*findings.separator, 1}) : "null", prefixes,
        array_of(findings.sizes), array_of(findings.times_to_expiry), array_of(findings.idle_times),
        array_of(findings.frequencies), thresholds);
}

}  // namespace larder::tools
