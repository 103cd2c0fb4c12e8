#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "tools/filters/key_size.h"
#include "tools/kvcheck/stats/memory_model.h"
#include "tools/kvcheck/stats/prefix_tree.h"

namespace larder::tools {

struct Histogram {
    struct Bucket {
        std::string label;
        // It takes the values up to and including this, that no earlier bucket does.
        std::optional<std::int64_t> up_to;
        Totals totals{};
    };

    std::vector<Bucket> buckets;

    void add(std::int64_t value, const Totals& key);
    // Without the empty buckets at either end.
    std::span<const Bucket> used() const;
};

struct BigKey {
    DbIndex db;
    std::string key;
    format::Type type;
    format::Encoding encoding;
    std::optional<std::int64_t> expires_at_ms;
    Totals size;
};

// The largest keys by bytes, with each name cut to `longest_name`.
class BiggestKeys {
public:
    BiggestKeys(std::size_t count, std::size_t longest_name)
        : count_(count), longest_name_(longest_name) {}

    void consider(const format::Piece& last, const Totals& size);
    // The largest first.
    std::vector<BigKey> take();

private:
    std::size_t count_;
    std::size_t longest_name_;
    std::vector<BigKey> heap_;  // The smallest is on top.
};

// The collections that one of a server's settings alone keeps out of a compact encoding, and that
// are within twice its default.
struct Threshold {
    Bytes setting;
    std::uint64_t usual;
    std::uint64_t needed = 0;
    std::uint64_t keys = 0;
    std::uint64_t saving = 0;
};

// All that stats tells of a source's keys.
struct Findings {
    // Times to expiry count from this.
    std::int64_t moment_ms = 0;

    Totals all{};
    Totals never_expiring{};
    std::map<DbIndex, Totals> databases{};
    std::array<Totals, format::kTypeCount> types{};
    std::map<std::pair<format::Type, format::Encoding>, Totals> encodings{};
    Histogram sizes{};
    Histogram times_to_expiry{};
    Histogram idle_times{};
    Histogram frequencies{};
    std::vector<Threshold> thresholds{};
    std::optional<char> separator{};
};

// Counts keys, in memory that does not grow with their number.
class StatsCollector final : public format::KeySink {
public:
    StatsCollector(std::int64_t moment_ms, std::span<BiggestKeys> rankings);

    void accept(std::span<const format::Piece> pieces) override;

    Findings finish();
    PrefixTree& prefixes() { return prefixes_; }

private:
    void count(const format::Piece& last, const Totals& key);
    void consider_thresholds(format::Type type, const Totals& key);

    Findings findings_;
    std::span<BiggestKeys> rankings_;
    KeySize size_;
    MemoryModel model_;
    PrefixTree prefixes_;
};

}  // namespace larder::tools
