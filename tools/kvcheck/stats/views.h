// The three forms in which stats shows what it found.
#pragma once

#include <span>
#include <string>

#include "tools/kvcheck/stats/collector.h"
#include "tools/kvcheck/stats/growth.h"
#include "tools/sources/report.h"

namespace larder::tools {

struct StatsView {
    const Report& report;
    const Findings& findings;
    // Null unless there is an earlier source to compare with.
    const Growth* growth;

    std::vector<PrefixTree::Row> prefixes;
    std::vector<PrefixTree::Row> changed_prefixes;
};

std::string stats_as_text(const StatsView& view);

// `write_name` gives the JSON for a key or a prefix.
std::string stats_as_json(const StatsView& view, std::span<const BigKey> by_memory,
                          std::string (*write_name)(Bytes));

// One page that needs no other file and no network.
std::string stats_as_html(const StatsView& view);

}  // namespace larder::tools
