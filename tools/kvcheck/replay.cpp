#include <fmt/core.h>

#include "format/text.h"
#include "persistence/new_store.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/kvcheck/report.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {

int replay(Source& source, const KeyFilter& filter, const persistence::StopPoint& until,
           const Path& into) {
    persistence::Env& env = persistence::system_env();
    persistence::NewStore::check_is_unused(env, into);  // Before the long work, too.
    if (!source.prepare(until, false)) return conclude(source.report());
    const persistence::Verdict& verdict = source.report().verdict;
    const std::uint64_t seq = verdict.last_seq.value();

    const DeferredSignals deferred;
    persistence::NewStore store(env, into);
    FilteredSink filtered(filter, *store.begin(seq, verdict.last_time_ms));
    if (!source.stream(&filtered)) return conclude(source.report());
    store.finish();
    print(fmt::format("{} now holds {}, as of sequence number {}\n",
                      format::printable(into.string()), counted(filtered.kept_count(), "key"),
                      seq));
    return conclude(source.report());
}

}  // namespace larder::tools
