#include <fmt/core.h>

#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/files/output_file.h"
#include "tools/kvcheck/stats/views.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

// These keep the page small, however many keys there are.
constexpr std::size_t kKeysInPage = 2000;
constexpr std::size_t kNameBytesInPage = 1024;
constexpr std::size_t kMostPrefixes = 2000;

}  // namespace

int stats(Source& source, const Selection& selection, const StatsRequest& request) {
    persistence::Env& env = persistence::system_env();
    if (request.html) persistence::NewFile::check_is_unused(env, *request.html);
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());

    // A snapshot shows the moment of its writing, and anything that is replayed the present.
    const Report& report = source.report();
    const bool is_snapshot = report.kind == SourceKind::snapshot || report.kind == SourceKind::rdb;
    const bool has_moment =
        (is_snapshot || selection.until.is_set()) && report.verdict.last_time_ms > 0;
    std::array rankings = {
        BiggestKeys(request.top, Bytes::npos),
        BiggestKeys(request.html ? std::max(request.top, kKeysInPage) : 0, kNameBytesInPage)};
    StatsCollector collector(has_moment ? report.verdict.last_time_ms : env.now_ms(), rankings);
    FilteredSink filtered(selection.filter, collector);
    if (!source.stream(filtered)) return conclude(report);

    const Findings findings = collector.finish();
    const std::vector<PrefixTree::Row> prefixes = collector.prefixes().rows(kMostPrefixes);
    if (request.html) {
        const DeferredSignals deferred;
        OutputFile page(*request.html);
        page.write(stats_as_html({report, findings, rankings[1].take(), prefixes}));
        page.commit();
    }
    const std::vector<BigKey> top = rankings[0].take();
    if (request.wants_json) {
        print(stats_as_json({report, findings, top, prefixes}, json::bytes) + '\n');
    } else {
        const std::size_t rows = 3 * std::min(request.top, kMostPrefixes);
        print(stats_as_text({report, findings, top, collector.prefixes().rows(rows)}));
    }
    return conclude(report);
}

}  // namespace larder::tools
