#include <fmt/core.h>

#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/kvcheck/output_file.h"
#include "tools/kvcheck/stats/views.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

// These keep the page small, however many keys there are.
constexpr std::size_t kKeysInPage = 2000;
constexpr std::size_t kMostPrefixes = 2000;

}  // namespace

int stats(Source& source, const Selection& selection, const StatsRequest& request) {
    persistence::Env& env = persistence::system_env();
    if (request.html) persistence::NewFile::check_is_unused(env, *request.html);
    LeftOut left_out(selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());

    // A snapshot shows the moment of its writing, and anything that is replayed the present.
    const Report& report = source.report();
    const bool is_snapshot = report.kind == SourceKind::snapshot || report.kind == SourceKind::rdb;
    const bool has_moment =
        (is_snapshot || selection.until.is_set()) && report.verdict.last_time_ms > 0;
    Census census(has_moment ? report.verdict.last_time_ms : env.now_ms(),
                  std::max(request.top, request.html ? kKeysInPage : 0));
    FilteredSink filtered(selection.filter, census);
    if (!source.stream(filtered)) return conclude(report);

    const Findings findings = census.finish();
    const std::vector<PrefixTree::Row> prefixes = census.prefixes().rows(kMostPrefixes);
    if (request.html) {
        const DeferredSignals deferred;
        OutputFile page(*request.html);
        page.write(stats_as_html({report, findings, findings.biggest, prefixes}));
        page.commit();
    }
    const auto top =
        std::span(findings.biggest).first(std::min(request.top, findings.biggest.size()));
    if (request.wants_json) {
        print(stats_as_json({report, findings, top, prefixes}, json::bytes) + '\n');
    } else {
        const std::size_t rows = 3 * std::min(request.top, kMostPrefixes);
        print(stats_as_text({report, findings, top, census.prefixes().rows(rows)}));
    }
    return conclude(report);
}

}  // namespace larder::tools
