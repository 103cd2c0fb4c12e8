#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/kvcheck/export/rdb_file_writer.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int export_rdb(Source& source, const Selection& selection, const Path& to,
               const ExportTarget& target) {
    persistence::Env& env = persistence::system_env();
    persistence::NewFile::check_is_unused(env, to);  // Before the long work, too.
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());

    const DeferredSignals deferred;
    OutputFile file(to);
    RdbFileWriter writer(file, target, moment_of(source), left_out);
    if (!transfer(source, selection, left_out, writer)) return conclude(source.report());
    writer.finish(source.report());
    print(fmt::format("{} is an RDB of version {} with {}{}\n", format::printable(to.string()),
                      target.version.number, counted(writer.key_count(), "key"),
                      left_out.summary()));
    if (writer.highest_db() >= kUsualDatabaseCount)
        print_message(fmt::format("a server loads it only with 'databases {}' or more",
                                  writer.highest_db() + 1));
    return conclude(source.report());
}

}  // namespace larder::tools
