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

bool is_bigger(const BigKey& a, const BigKey& b) {
    return std::tie(b.size.bytes, a.db, a.key) < std::tie(a.size.bytes, b.db, b.key);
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

void BiggestKeys::consider(const format::Piece& last, const Totals& size) {
    if (heap_.size() == count_ && (heap_.empty() || size.bytes <= heap_.front().size.bytes)) return;
    heap_.push_back({last.db, std::string(last.key.substr(0, longest_name_)), last.type,
                     last.encoding, last.expires_at_ms, size});
    std::ranges::push_heap(heap_, is_bigger);
    if (heap_.size() <= count_) return;
    std::ranges::pop_heap(heap_, is_bigger);
    heap_.pop_back();
}

std::vector<BigKey> BiggestKeys::take() {
    std::ranges::sort_heap(heap_, is_bigger);
    return std::move(heap_);
}

StatsCollector::StatsCollector(std::int64_t moment_ms, std::span<BiggestKeys> rankings)
    : findings_{.moment_ms = moment_ms,
                .sizes = size_histogram(),
                .times_to_expiry = time_histogram(),
                .idle_times = time_histogram(),
                .frequencies = frequency_histogram(),
                .thresholds = usual_thresholds()},
      rankings_(rankings) {
    std::vector<Histogram::Bucket>& buckets = findings_.times_to_expiry.buckets;
    buckets.insert(buckets.begin(), {"already past", -1});
}

void StatsCollector::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        model_.begin_piece(piece);
        size_.add(piece, [this](const format::Element& element) { model_.add(element); });
        if (piece.is_last) count(piece, {1, size_.elements, size_.bytes, model_.estimate()});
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
    for (BiggestKeys& ranking : rankings_) ranking.consider(last, key);
    if (model_.is_expanded()) consider_thresholds(last.type, key);
    prefixes_.add(last.key, key);
}

void StatsCollector::consider_thresholds(Type type, const Totals& key) {
    std::vector<Threshold>& all = findings_.thresholds;
    Threshold* passed = nullptr;
    Threshold* value = nullptr;
    switch (type) {
        case Type::set:
            if (!model_.has_only_integers()) return;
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
    std::uint64_t needed = key.elements;
    if (value != nullptr && model_.longest() > value->usual) {
        if (key.elements > passed->usual) return;
        passed = value;
        needed = model_.longest();
    }
    const std::uint64_t compact = model_.estimate_if_compact();
    if (needed <= passed->usual || needed > 2 * passed->usual || compact >= key.memory) return;
    passed->needed = std::max(passed->needed, needed);
    ++passed->keys;
    passed->saving += key.memory - compact;
}

Findings StatsCollector::finish() {
    std::erase_if(findings_.thresholds,
                  [](const Threshold& threshold) { return threshold.keys == 0; });
    findings_.separator = prefixes_.separator();
    return std::move(findings_);
}

}  // namespace larder::tools
