#include <fmt/core.h>

#include "format/recoder.h"
#include "format/text.h"
#include "persistence/new_store.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/common/times.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

std::string describe_point(std::uint64_t seq, std::optional<std::int64_t> time_ms) {
    return fmt::format("{}{}", seq, time_ms ? fmt::format(" ({})", format_time(*time_ms)) : "");
}

}  // namespace

bool prepare(Source& source, const Selection& selection, LeftOut& left_out) {
    if (selection.until.is_set()) source.allow_rereading();
    try {
        if (!source.prepare(selection.until, left_out)) return false;
        if (const auto last = source.report().verdict.last_seq;
            last && !selection.until.time_ms && selection.until.seq > last) {
            print_message(fmt::format(
                "warning: the last sequence number is {}, so this is the latest state", *last));
        }
        return true;
    } catch (const persistence::OutOfReach& earliest) {
        const bool may_be_seconds =
            selection.until.time_ms && *selection.until.time_ms < 100'000'000'000;
        std::uint64_t last_seq = earliest.seq;
        std::optional<std::int64_t> last_time_ms = earliest.time_ms;
        source.list_records(
            [&](const Record& record) {
                last_seq = record.seq;
                last_time_ms = record.time_ms;
            },
            nullptr);
        throw UsageError(fmt::format(
            "{} does not reach back that far; it covers sequence numbers {} to {}{}",
            source.report().path.string(), describe_point(earliest.seq, earliest.time_ms),
            describe_point(last_seq, last_time_ms),
            may_be_seconds ? "\nA time that is a plain number counts milliseconds, not seconds."
                           : ""));
    }
}

int replay(Source& source, const Selection& selection, const Path& into) {
    persistence::Env& env = persistence::system_env();
    persistence::NewStore::check_is_unused(env, into);  // Before the long work, too.
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());
    const std::optional<std::uint64_t> seq = source.report().verdict.last_seq;
    const std::int64_t time_ms = source.report().verdict.last_time_ms;

    const DeferredSignals deferred;
    persistence::NewStore store(env, into);
    format::Recoder recoder(*store.begin(seq.value_or(0), time_ms != 0 ? time_ms : env.now_ms()),
                            {});
    Gate gate(recoder, left_out);
    FilteredSink filtered(selection.filter, gate);
    if (!source.stream(filtered)) return conclude(source.report());
    left_out.add_all_but_keys(source.report());
    store.finish();
    print(fmt::format("{} now holds {}{}{}\n", format::printable(into.string()),
                      counted(gate.passed_count(), "key"),
                      seq ? fmt::format(", as of sequence number {}", *seq) : "",
                      left_out.summary()));
    return conclude(source.report());
}

}  // namespace larder::tools
