#include <fmt/core.h>

#include "format/base/text.h"
#include "format/keys/recoder.h"
#include "persistence/generations/new_store.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int replay(Source& source, const Selection& selection, const Path& into) {
    persistence::Env& env = persistence::system_env();
    persistence::NewDirectory::check_is_unused(env, into);  // Before the long work, too.
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());
    const std::optional<std::uint64_t> seq = source.report().verdict.last_seq;

    const DeferredSignals deferred;
    // An import is not for Redis's user, so only a copy of Larder's own files follows its source.
    const bool is_import =
        source.report().kind == SourceKind::rdb || source.report().kind == SourceKind::aof;
    persistence::NewStore store(env, into, is_import ? std::nullopt : source.owner());
    format::Recoder recoder(*store.begin(seq.value_or(0), moment_of(source)), {});
    const std::optional<std::uint64_t> keys = transfer(source, selection, left_out, recoder);
    if (!keys) return conclude(source.report());
    left_out.add_all_but_keys(source.report(), "Larder has no scripts");
    const std::optional<format::Manifest>& manifest = source.report().verdict.manifest;
    store.finish(manifest ? manifest->databases : kUsualDatabaseCount);
    print(fmt::format(
        "{} now holds {}{}{}\n", format::printable(into.string()), counted(*keys, "key"),
        seq ? fmt::format(", as of sequence number {}", *seq) : "", left_out.summary()));
    return conclude(source.report());
}

}  // namespace larder::tools
