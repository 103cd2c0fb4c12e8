#include "tools/kvcheck/stats/collector.h"

#include <algorithm>

#include "format/keys/rdb_details.h"
#include "larder/options.h"

namespace larder::tools {
namespace {

using format::Type;

Histogram size_histogram() {
    Histogram histogram;
    std::int64_t size = 16;
    for (const char* label : {"16 B", "64 B", "256 B", "1 KiB", "4 KiB", "16 KiB", "64 KiB",
                              "256 KiB", "1 MiB", "4 MiB", "16 MiB", "64 MiB", "256 MiB"}) {
        histogram.buckets.push_back({std::string("up to ") + label, std::exchange(size, size * 4)});
    }
    histogram.buckets.push_back({"over 256 MiB", std::nullopt});
    return histogram;
}

// In milliseconds.
Histogram time_histogram() {
    constexpr std::int64_t kMinute = 60'000;
    constexpr std::int64_t kDay = 24 * 60 * kMinute;
    return {{{"up to 1 minute", kMinute},
             {"up to 1 hour", 60 * kMinute},
             {"up to 1 day", kDay},
             {"up to 1 week", 7 * kDay},
             {"up to 30 days", 30 * kDay},
             {"up to 1 year", 365 * kDay},
             {"over 1 year", std::nullopt}}};
}

Histogram frequency_histogram() {
    Histogram histogram;
    for (const int counter : {0, 5, 10, 20, 50, 100, 255}) {
        histogram.buckets.push_back({"up to " + std::to_string(counter), counter});
    }
    return histogram;
}

enum ThresholdIndex { set_entries, hash_entries, hash_value, zset_entries, zset_value };

std::vector<Threshold> usual_thresholds() {
    const EncodingLimits usual;
    return {{"set-max-intset-entries", usual.set_max_intset_entries},
            {"hash-max-listpack-entries", usual.hash_max_ziplist_entries},
            {"hash-max-listpack-value", usual.hash_max_ziplist_value},
            {"zset-max-listpack-entries", usual.zset_max_ziplist_entries},
            {"zset-max-listpack-value", usual.zset_max_ziplist_value}};
}

}  // namespace

void Histogram::add(std::int64_t value, const Totals& key) {
    const auto takes = [&](const Bucket& bucket) { return value <= bucket.up_to.value_or(value); };
    std::ranges::find_if(buckets, takes)->totals += key;
}

std::span<const Histogram::Bucket> Histogram::used() const {
    std::span<const Bucket> span = buckets;
    while (!span.empty() && span.front().totals.keys == 0) span = span.subspan(1);
    while (!span.empty() && span.back().totals.keys == 0) span = span.first(span.size() - 1);
    return span;
}

StatsCollector::StatsCollector(KeyMeter meter, std::int64_t moment_ms, ListLengths lengths,
                               GrowthFinder* growth)
    : findings_{.moment_ms = moment_ms,
                .sizes = size_histogram(),
                .times_to_expiry = time_histogram(),
                .idle_times = time_histogram(),
                .frequencies = frequency_histogram(),
                .thresholds = usual_thresholds()},
      meter_(std::move(meter)),
      by_memory_(lengths.top),
      by_bytes_(lengths.top),
      by_frequency_(lengths.top),
      for_page_(lengths.for_page),
      growth_(growth) {
    std::vector<Histogram::Bucket>& buckets = findings_.times_to_expiry.buckets;
    buckets.insert(buckets.begin(), {"already past", -1});
}

void StatsCollector::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        meter_.add(piece);
        if (piece.is_last) count(piece, meter_.totals());
    }
}

void StatsCollector::count(const format::Piece& last, const Totals& key) {
    findings_.all += key;
    findings_.databases[last.db] += key;
    findings_.types[static_cast<std::size_t>(last.type)] += key;
    findings_.encodings[{last.type, last.encoding}] += key;
    findings_.sizes.add(static_cast<std::int64_t>(key.bytes), key);
    if (last.expires_at_ms) {
        findings_.times_to_expiry.add(
            std::max<std::int64_t>(*last.expires_at_ms, 0) - findings_.moment_ms, key);
    } else {
        findings_.never_expiring += key;
    }
    if (last.rdb != nullptr && last.rdb->idle_seconds) {
        const std::uint64_t seconds = std::min<std::uint64_t>(*last.rdb->idle_seconds, 1ULL << 40);
        findings_.idle_times.add(static_cast<std::int64_t>(seconds) * 1000, key);
    }
    if (last.rdb != nullptr && last.rdb->frequency)
        findings_.frequencies.add(*last.rdb->frequency, key);
    rank(last, key);
    consider_thresholds(last.type, key);
    prefixes_.add(last.key, {.after = key});
    if (growth_ != nullptr) growth_->add_new(last, key);
}

void StatsCollector::rank(const format::Piece& last, const Totals& key) {
    constexpr std::size_t kNameBytesInPage = 1024;
    const std::optional<std::uint8_t> frequency =
        last.rdb == nullptr ? std::nullopt : last.rdb->frequency;
    const auto describe = [&](Bytes name) {
        return BigKey{
            last.db, std::string(name), last.type, last.encoding, last.expires_at_ms, frequency,
            key};
    };
    const auto whole = [&] { return describe(last.key); };
    by_memory_.consider(key.memory, whole);
    by_bytes_.consider(key.bytes, whole);
    if (frequency) by_frequency_.consider(*frequency, whole);
    for_page_.consider(key.memory, [&] { return describe(last.key.substr(0, kNameBytesInPage)); });
}

void StatsCollector::consider_thresholds(Type type, const Totals& key) {
    std::vector<Threshold>& all = findings_.thresholds;
    const KeyShape& shape = meter_.shape();
    Threshold* passed = nullptr;
    Threshold* value = nullptr;
    switch (type) {
        case Type::set:
            if (!shape.has_only_integers) return;
            passed = &all[set_entries];
            break;
        case Type::hash:
            passed = &all[hash_entries];
            value = &all[hash_value];
            break;
        case Type::zset:
            passed = &all[zset_entries];
            value = &all[zset_value];
            break;
        case Type::string:
        case Type::list:
        case Type::stream:
        case Type::array:
        case Type::module: return;
    }
    if (!meter_.model().is_expanded(shape)) return;
    std::uint64_t needed = key.elements;
    if (value != nullptr && shape.longest > value->usual) {
        if (key.elements > passed->usual) return;
        passed = value;
        needed = shape.longest;
    }
    const std::uint64_t compact = meter_.model().estimate_if_compact(shape);
    if (needed <= passed->usual || needed > 2 * passed->usual || compact >= key.memory) return;
    passed->needed = std::max(passed->needed, needed);
    ++passed->keys;
    passed->saving += key.memory - compact;
}

Findings StatsCollector::finish() {
    std::erase_if(findings_.thresholds,
                  [](const Threshold& threshold) { return threshold.keys == 0; });
    findings_.separator = prefixes_.separator();
    findings_.by_memory = by_memory_.take();
    findings_.by_bytes = by_bytes_.take();
    findings_.by_frequency = by_frequency_.take();
    findings_.for_page = for_page_.take();
    return std::move(findings_);
}

}  // namespace larder::tools
