#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/kvcheck/export/rdb_file_writer.h"
#include "tools/kvcheck/export/target_filter.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int export_rdb(Merge& inputs, const Path& to, const ExportTarget& target) {
    persistence::Env& env = persistence::system_env();
    persistence::NewFile::check_is_unused(env, to);  // Before the long work, too.
    LeftOut left_out(inputs.selection().filter, inputs.selection().skips_unsupported);
    if (!inputs.prepare(left_out)) return inputs.conclude();

    const DeferredSignals deferred;
    OutputFile file(to);
    RdbFileWriter writer(file, target, inputs.moment(), left_out);
    TargetFilter fitted(target, left_out, writer);
    if (!inputs.stream(left_out, fitted)) return inputs.conclude();
    inputs.warn_of_expired();
    writer.finish(inputs.besides_keys());
    print(fmt::format("{} is an RDB of version {} with {}{}\n", format::printable(to.string()),
                      target.version.number, counted(writer.key_count(), "key"),
                      left_out.summary()));
    if (writer.highest_db() >= kUsualDatabaseCount)
        print_message(fmt::format("a server loads it only with 'databases {}' or more",
                                  writer.highest_db() + 1));
    return inputs.conclude();
}

}  // namespace larder::tools
