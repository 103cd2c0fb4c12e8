#include <fmt/core.h>

#include "tools/common/program.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int repair(Source& source, const Path& into, bool salvage) {
    const auto decline = [&](const std::exception& reason, int status) {
        print_message(
            fmt::format("cannot repair {}: {}", source.report().path.string(), reason.what()));
        return status;
    };
    if (const auto& problem = source.report().archive_problem) {
        print_message(
            fmt::format("warning: {}; what came out of it may have changed, or be cut short",
                        describe(source.report(), *problem)));
    }
    try {
        source.repair(into, salvage);
        return 0;
    } catch (const format::Malformed& fault) {
        return decline(fault, kExitDamaged);
    } catch (const format::Unsupported& unknown) {
        return decline(unknown, kExitUnsupported);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::damaged && error.code() != ErrorCode::unsupported) throw;
        return decline(error, error.code() == ErrorCode::damaged ? kExitDamaged : kExitUnsupported);
    }
}

}  // namespace larder::tools
