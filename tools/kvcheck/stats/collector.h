#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "tools/kvcheck/memory/memory_model.h"
#include "tools/kvcheck/stats/growth.h"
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
    std::optional<std::uint8_t> frequency;
    Totals size;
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
    Server server = Server::larder;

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

    // The highest first.
    std::vector<BigKey> by_memory{};
    std::vector<BigKey> by_bytes{};
    std::vector<BigKey> by_frequency{};
    // A longer list by memory, with long names cut short.
    std::vector<BigKey> for_page{};
};

// Counts keys, in memory that does not grow with their number.
class StatsCollector final : public format::KeySink {
public:
    struct ListLengths {
        std::size_t top;
        std::size_t for_page;
    };

    // `growth` is told of each key, unless it is null.
    StatsCollector(KeyMeter meter, std::int64_t moment_ms, ListLengths lengths,
                   GrowthFinder* growth);

    void accept(std::span<const format::Piece> pieces) override;

    Findings finish();
    PrefixTree& prefixes() { return prefixes_; }

private:
    void count(const format::Piece& last, const Totals& key);
    void rank(const format::Piece& last, const Totals& key);
    void consider_thresholds(format::Type type, const Totals& key);

    Findings findings_;
    KeyMeter meter_;
    Ranking<BigKey> by_memory_;
    Ranking<BigKey> by_bytes_;
    Ranking<BigKey> by_frequency_;
    Ranking<BigKey> for_page_;
    PrefixTree prefixes_{PrefixTree::Weight::size};
    GrowthFinder* growth_;
};

}  // namespace larder::tools
