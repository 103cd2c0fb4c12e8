// The three forms in which stats shows what it found.
#pragma once

#include <span>
#include <string>

#include "tools/kvcheck/stats/collector.h"
#include "tools/sources/report.h"

namespace larder::tools {

struct StatsView {
    const Report& report;
    const Findings& findings;
    std::span<const BigKey> biggest;
    std::span<const PrefixTree::Row> prefixes;
};

std::string stats_as_text(const StatsView& view);

// `write_name` gives the JSON for a key or a prefix.
std::string stats_as_json(const StatsView& view, std::string (*write_name)(Bytes));

// One page that needs no other file and no network.
std::string stats_as_html(const StatsView& view);

// A name for people: escaped where it is not plain text, and cut short past `width` characters.
std::string shown_name(Bytes name, std::size_t width);

}  // namespace larder::tools
