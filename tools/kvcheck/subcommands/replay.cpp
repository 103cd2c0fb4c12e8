#include <fmt/core.h>

#include "format/base/text.h"
#include "format/keys/recoder.h"
#include "persistence/generations/new_store.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int replay(Merge& inputs, const Path& into) {
    persistence::Env& env = persistence::system_env();
    persistence::NewDirectory::check_is_unused(env, into);  // Before the long work, too.
    LeftOut left_out(inputs.selection().filter, inputs.selection().skips_unsupported);
    if (!inputs.prepare(left_out)) return inputs.conclude();
    const Source& first = *inputs.sources().front();
    const bool is_merge = inputs.sources().size() > 1;
    const std::optional<std::uint64_t>& last_seq = first.report().verdict.last_seq;
    const std::uint64_t seq = is_merge ? 0 : last_seq.value_or(0);

    const DeferredSignals deferred;
    // An import is not for Redis's user, so only a copy of Larder's own files follows its source.
    const bool is_import =
        first.report().kind == SourceKind::rdb || first.report().kind == SourceKind::aof;
    persistence::NewStore store(env, into, is_import || is_merge ? std::nullopt : first.owner());
    const auto writer = store.begin(seq, inputs.moment());
    format::Recoder recoder(*writer, {});
    const std::optional<std::uint64_t> keys = inputs.stream(left_out, recoder);
    if (!keys) return inputs.conclude();
    inputs.warn_of_expired();
    const Report besides_keys = inputs.besides_keys();
    left_out.add_records_for_servers(besides_keys);
    writer->set_libraries(besides_keys.functions);
    DbIndex databases = 0;
    for (const auto& source : inputs.sources())
        databases = std::max(
            databases, source->report().verdict.manifest.value_or(format::Manifest()).databases);
    store.finish(databases);
    print(fmt::format("{} now holds {}{}{}\n", format::printable(into.string()),
                      counted(*keys, "key"),
                      last_seq && !is_merge ? fmt::format(", as of sequence number {}", seq) : "",
                      left_out.summary()));
    return inputs.conclude();
}

}  // namespace larder::tools
