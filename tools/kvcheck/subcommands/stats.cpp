#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/files/output_file.h"
#include "tools/filters/filtered_sink.h"
#include "tools/kvcheck/stats/views.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

// These keep the page small, however many keys there are.
constexpr std::size_t kKeysInPage = 2000;
constexpr std::size_t kMostPrefixes = 2000;

// A snapshot shows the moment of its writing, and anything that is replayed the present.
std::int64_t moment_for_expiries(const Report& report, const Selection& selection) {
    const bool has_moment =
        (!report.is_replayed() || selection.until.is_set()) && report.verdict.last_time_ms > 0;
    return has_moment ? report.verdict.last_time_ms : persistence::system_env().now_ms();
}

// At damage, it shows nothing.
void count_and_show(Source& source, Source* old, const Selection& selection,
                    const StatsRequest& request) {
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return;
    const Report& report = source.report();
    const Server server = request.model.value_or(server_of(report));
    std::optional<GrowthFinder> growth;
    if (old != nullptr) {
        old->allow_rereading();
        if (!old->prepare({}, left_out) ||
            !growth.emplace(*old, selection.filter, server, request.top).read_old())
            return;
        if (report.verdict.last_time_ms > 0 &&
            old->report().verdict.last_time_ms > report.verdict.last_time_ms)
            print_message("warning: the data after --since is the newer of the two");
    }
    const std::size_t keys_in_page = request.html ? std::max(request.top, kKeysInPage) : 0;
    StatsCollector collector(KeyMeter(server, report), moment_for_expiries(report, selection),
                             {request.top, keys_in_page}, growth ? &*growth : nullptr);
    FilteredSink filtered(selection.filter, collector);
    if (!source.stream(filtered) || (growth && !growth->finish())) return;

    Findings findings = collector.finish();
    findings.server = server;
    const auto view_with = [&](std::size_t prefixes) {
        return StatsView{
            report, findings, growth ? &growth->growth() : nullptr,
            collector.prefixes().rows(prefixes),
            growth ? growth->prefixes().rows(prefixes) : std::vector<PrefixTree::Row>()};
    };
    if (request.html) {
        const DeferredSignals deferred;
        OutputFile page(*request.html);
        page.write(stats_as_html(view_with(kMostPrefixes)));
        page.commit();
    }
    print(request.wants_json
              ? stats_as_json(view_with(kMostPrefixes), findings.by_memory, json::bytes) + '\n'
              : stats_as_text(view_with(3 * std::min(request.top, kMostPrefixes))));
}

}  // namespace

int stats(Source& source, Source* old, const Selection& selection, const StatsRequest& request) {
    if (request.html)
        persistence::NewFile::check_is_unused(persistence::system_env(), *request.html);
    count_and_show(source, old, selection, request);
    const int status = old == nullptr ? 0 : conclude(old->report());
    return std::max(status, conclude(source.report()));
}

}  // namespace larder::tools
