#include <fmt/core.h>

#include "tools/common/json.h"
#include "tools/kvcheck/stats/views.h"

namespace larder::tools {
namespace {

std::string fields_of(const Totals& totals) {
    return fmt::format(R"("keys":{},"elements":{},"bytes":{},"estimated_memory_bytes":{})",
                       totals.keys, totals.elements, totals.bytes, totals.memory);
}

std::string fields_of(const Change& change) {
    return fmt::format(
        R"("keys":{},"elements":{},"bytes":{},"estimated_memory_bytes":{},"before":{{{}}},"after":{{{}}})",
        change.of(&Totals::keys), change.of(&Totals::elements), change.of(&Totals::bytes),
        change.memory(), fields_of(change.before), fields_of(change.after));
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

std::string source_fields(const Report& report) {
    const std::int64_t time_ms = report.verdict.last_time_ms;
    return fmt::format(
        R"("kind":"{}","path":{},"written_by":{},"written_at_ms":{},"rdb_version":{},"seq":{},)"
        R"("function_libraries":{})",
        name_of(report.kind), json::bytes(report.path.string()),
        report.written_by.empty() ? "null" : json::bytes(report.written_by),
        time_ms == 0 ? "null" : std::to_string(time_ms),
        report.rdb_version == 0 ? "null" : std::to_string(report.rdb_version),
        json::number(report.verdict.last_seq), report.functions.size());
}

// An object with a field for each type that is there.
template <typename Figures>
std::string by_type(const std::array<Figures, format::kTypeCount>& all) {
    std::string types;
    for (std::size_t i = 0; i < format::kTypeCount; ++i) {
        if (all[i] == Figures()) continue;
        types += fmt::format(R"({}"{}":{{{}}})", types.empty() ? "" : ",",
                             name_of(static_cast<format::Type>(i)), fields_of(all[i]));
    }
    return '{' + types + '}';
}

std::string total_fields(const Findings& findings) {
    const std::string databases = array_of(findings.databases, [](const auto& db) {
        return fmt::format(R"("db":{},{})", db.first, fields_of(db.second));
    });
    const std::string encodings = array_of(findings.encodings, [](const auto& pair) {
        return fmt::format(R"("type":"{}","encoding":"{}",{})", name_of(pair.first.first),
                           name_of(pair.first.second), fields_of(pair.second));
    });
    return fmt::format(R"({},"databases":{},"types":{},"encodings":{},"never_expiring":{{{}}})",
                       fields_of(findings.all), databases, by_type(findings.types), encodings,
                       fields_of(findings.never_expiring));
}

std::string list_of(std::span<const BigKey> keys, std::string (*write_name)(Bytes)) {
    return array_of(keys, [&](const BigKey& big) {
        return fmt::format(R"("db":{},"key":{},"type":"{}","encoding":"{}","expires_at_ms":{},)"
                           R"("elements":{},"bytes":{},"estimated_memory_bytes":{},"frequency":{})",
                           big.db, write_name(big.key), name_of(big.type), name_of(big.encoding),
                           json::number(big.expires_at_ms), big.size.elements, big.size.bytes,
                           big.size.memory, json::number(big.frequency));
    });
}

std::string growth_of(const StatsView& view, std::string (*write_name)(Bytes)) {
    if (view.growth == nullptr) return "null";
    const Growth& growth = *view.growth;
    const auto of_prefix = [&](const PrefixTree::Row& row) {
        return fmt::format(R"("prefix":{},"depth":{},{})", write_name(row.prefix), row.depth,
                           fields_of(row.totals));
    };
    const auto of_key = [&](const KeyChange& key) {
        return fmt::format(R"("db":{},"key":{},"type":"{}",{})", key.db, write_name(key.key),
                           name_of(key.type), fields_of(key.size));
    };
    return fmt::format(
        R"({{"since":{{{}}},{},"keys_added":{},"keys_removed":{},"types":{},"prefixes":{},"grown":{},"shrunk":{}}})",
        source_fields(*growth.since), fields_of(growth.all), growth.keys_added, growth.keys_removed,
        by_type(growth.types), array_of(view.changed_prefixes, of_prefix),
        array_of(growth.grown, of_key), array_of(growth.shrunk, of_key));
}

}  // namespace

std::string stats_as_json(const StatsView& view, std::span<const BigKey> by_memory,
                          std::string (*write_name)(Bytes)) {
    const Findings& findings = view.findings;
    const std::string prefixes = array_of(view.prefixes, [&](const PrefixTree::Row& row) {
        return fmt::format(R"("prefix":{},"depth":{},{})", write_name(row.prefix), row.depth,
                           fields_of(row.totals.after));
    });
    const std::string thresholds = array_of(findings.thresholds, [](const Threshold& threshold) {
        return fmt::format(
            R"("setting":"{}","default":{},"raise_to":{},"keys":{},"estimated_saving_bytes":{})",
            threshold.setting, threshold.usual, threshold.needed, threshold.keys, threshold.saving);
    });
    return fmt::format(
        R"({{{},"memory_model":"{}","expiries_count_from_ms":{},{},"biggest":{},)"
        R"("biggest_by_memory":{},"hottest":{},"separator":{},"prefixes":{},"sizes":{},)"
        R"("times_to_expiry":{},"idle_times":{},"frequencies":{},"thresholds":{},"growth":{}}})",
        source_fields(view.report), name_of(findings.server), findings.moment_ms,
        total_fields(findings), list_of(findings.by_bytes, write_name),
        list_of(by_memory, write_name), list_of(findings.by_frequency, write_name),
        findings.separator ? json::bytes({&*findings.separator, 1}) : "null", prefixes,
        array_of(findings.sizes), array_of(findings.times_to_expiry), array_of(findings.idle_times),
        array_of(findings.frequencies), thresholds, growth_of(view, write_name));
}

}  // namespace larder::tools
