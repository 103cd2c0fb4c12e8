#include "tools/sources/report.h"

#include <fmt/core.h>

#include <algorithm>

#include "tools/common/program.h"
#include "tools/files/input_file.h"

namespace larder::tools {

using persistence::Problem;
using persistence::Status;

Bytes name_of(SourceKind kind) {
    static constexpr std::array<Bytes, 5> kNames = {"store", "snapshot", "log", "rdb", "aof"};
    return kNames[static_cast<std::size_t>(kind)];
}

persistence::Verdict& Report::set_verdict(persistence::Verdict fresh) {
    verdict = std::move(fresh);
    if (archive_problem) verdict.problems.insert(verdict.problems.begin(), *archive_problem);
    return verdict;
}

void Report::note(std::string text) {
    if (std::ranges::find(notes, text) == notes.end()) notes.push_back(std::move(text));
}

void Report::warn(std::string text) {
    if (std::ranges::find(warnings, text) == warnings.end()) warnings.push_back(std::move(text));
}

void Report::add_fault_of(const InputFile& file) {
    if (!file.fault()) return;
    has_damaged_compression = true;
    verdict.problems.insert(verdict.problems.begin(), {Status::damaged, file.name().filename(),
                                                       file.fault_offset(), *file.fault()});
}

std::string title_of(const Report& report) {
    const Bytes kind = report.kind == SourceKind::rdb   ? "RDB"
                       : report.kind == SourceKind::aof ? "AOF"
                                                        : name_of(report.kind);
    return fmt::format("{} {}", kind, report.path.string());
}

int exit_status(const Report& report) {
    switch (report.verdict.status()) {
        case Status::damaged: return kExitDamaged;
        case Status::unsupported: return kExitUnsupported;
        // Redis can be set to refuse one.
        case Status::torn_tail: return report.kind == SourceKind::aof ? kExitDamaged : 0;
        case Status::ok: break;
    }
    return 0;
}

std::string describe(const Report& report, const Problem& problem) {
    if (report.archive_problem && problem.message == report.archive_problem->message)
        return fmt::format("{}: {}", problem.file, problem.message);
    return fmt::format("{}, offset {}: {}",
                       (report.directory / problem.file).lexically_normal().string(),
                       problem.offset, problem.message);
}

std::string advice(const Report& report) {
    const persistence::Verdict& verdict = report.verdict;
    const Problem* obstacle = verdict.obstacle();
    if (obstacle == nullptr) {
        if (verdict.status() == Status::torn_tail && report.kind == SourceKind::aof) {
            return fmt::format(
                "Every record before that is whole. To make a copy without it:\n"
                "  kvcheck repair {} --into NEW",
                report.path.string());
        }
        if (verdict.status() <= Status::torn_tail) return {};
        return "Only an earlier generation is affected: the current data is whole, and the store "
               "opens.";
    }
    if (obstacle->status == Status::unsupported) {
        return report.rdb_version == 0 ? "Use a later release of Larder." : "";
    }
    // An AOF has no checksums of its own to vouch for what came out of damaged packing.
    const bool may_have_changed = report.kind == SourceKind::aof &&
                                  (report.archive_problem || report.has_damaged_compression);
    const std::string whole =
        verdict.last_seq && !may_have_changed
            ? fmt::format("The data is whole up to sequence number {}. ", *verdict.last_seq)
            : "";
    const std::string cause =
        report.kind == SourceKind::store ? fmt::format("{}.\n", persistence::kLiveCopyAdvice) : "";
    return fmt::format("{}{}To make a sound copy:\n  kvcheck repair {} --into NEW", cause, whole,
                       report.path.string());
}

int conclude(const Report& report) {
    for (const std::string& warning : report.warnings) print_message("warning: " + warning);
    for (const Problem& problem : report.verdict.problems) print_message(describe(report, problem));
    if (const std::string next_step = advice(report); !next_step.empty()) print_message(next_step);
    return exit_status(report);
}

}  // namespace larder::tools
