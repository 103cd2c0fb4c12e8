#include "tools/kvcheck/report.h"

#include <fmt/core.h>

#include "tools/common/program.h"

namespace larder::tools {

using persistence::Problem;
using persistence::Status;

int exit_status(const Report& report) {
    switch (report.verdict.status()) {
        case Status::damaged: return kExitDamaged;
        case Status::unsupported: return kExitUnsupported;
        default: return 0;
    }
}

std::string describe(const Report& report, const Problem& problem) {
    return fmt::format("{}, offset {}: {}",
                       (report.directory / problem.file).lexically_normal().string(),
                       problem.offset, problem.message);
}

std::string advice(const Report& report) {
    const persistence::Verdict& verdict = report.verdict;
    const Problem* obstacle = verdict.obstacle();
    if (obstacle == nullptr) {
        if (verdict.status() <= Status::torn_tail) return {};
        return "Only an earlier generation is affected: the current data is whole, and the store "
               "opens.";
    }
    if (obstacle->status == Status::unsupported) return "Use a later release of Larder.";
    const std::string whole =
        verdict.last_seq
            ? fmt::format("The data is whole up to sequence number {}. ", *verdict.last_seq)
            : "";
    return fmt::format("{}To make a sound copy:\n  kvcheck repair {} --into NEW", whole,
                       report.path.string());
}

int conclude(const Report& report) {
    for (const std::string& warning : report.warnings) print_message("warning: " + warning);
    for (const Problem& problem : report.verdict.problems) print_message(describe(report, problem));
    if (const std::string next_step = advice(report); !next_step.empty()) print_message(next_step);
    return exit_status(report);
}

}  // namespace larder::tools
