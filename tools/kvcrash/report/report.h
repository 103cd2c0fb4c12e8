#pragma once

#include <string>
#include <vector>

#include "tools/kvcrash/report/findings.h"
#include "tools/kvcrash/report/wording.h"
#include "tools/kvcrash/search/search.h"

namespace larder::crash {

struct Report {
    const CrashModel& model;
    std::vector<std::string> program;
    std::uint64_t seed;
    std::vector<std::string> notes;
    SearchResult search;
    std::vector<Finding> findings;
};

// How many states were tried, and how they fared.
std::string summary_of(const Report& report);

std::string report_as_text(const Report& report);
// One line.
std::string report_as_json(const Report& report);
// The same object, for a run that could not tell.
std::string error_as_json(Bytes message, const std::vector<std::string>& notes);
std::string report_as_html(const Report& report);

}  // namespace larder::crash
