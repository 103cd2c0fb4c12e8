#include "tools/sources/larder_repair.h"

#include <fmt/core.h>

#include "format/base/text.h"
#include "persistence/repair/repair.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/common/progress.h"

namespace larder::tools {
namespace {

using persistence::Losses;

std::string describe(const Losses::Commits& lost) {
    if (!lost.last)
        return fmt::format(
            "Lost: sequence number {} and any after it, as the log's end cannot be read\n",
            lost.first);
    if (lost.first == *lost.last) return fmt::format("Lost: sequence number {}\n", lost.first);
    return fmt::format("Lost: sequence numbers {} to {}\n", lost.first, *lost.last);
}

std::string describe(const Losses& losses, bool salvage) {
    if (!losses.any()) return "Nothing was lost.\n";
    std::string text;
    for (const Losses::Commits& lost : losses.commits) text += describe(lost);
    if (losses.has_lost_keys) {
        text += fmt::format("Lost: {} of the snapshot, whose names cannot be read\n",
                            losses.lost_key_count ? counted(*losses.lost_key_count, "key")
                                                  : "an unknown number of keys");
    }
    if (losses.may_have_lost_libraries)
        text += "May be lost: libraries of functions, if the snapshot had any\n";
    for (const auto& [db, key] : losses.doubtful_keys) {
        text += fmt::format("May be wrong or incomplete: db {} key {}\n", db, format::quoted(key));
    }
    if (salvage && !losses.commits.empty())
        text += "What was lost may have changed other keys too; those keep their earlier values.\n";
    if (!salvage && losses.has_left_sound_data)
        text += "Some of that is still sound, and --salvage would keep it.\n";
    return text;
}

}  // namespace

void repair_larder_files(const Source& source, const Path& input, const Path& into, bool salvage,
                         const std::optional<std::string>& packing_fault) {
    const SourceKind kind = source.report().kind;
    const auto repair_this_kind = kind == SourceKind::store ? persistence::repair_store
                                  : kind == SourceKind::log ? persistence::repair_log
                                                            : persistence::repair_snapshot;
    // Until the output is begun, there is nothing to clean up, and a signal may end it at once.
    std::optional<DeferredSignals> deferred;
    const auto check_interrupt = [&] {
        if (!deferred) deferred.emplace();
        DeferredSignals::check();
    };
    persistence::RepairResult result =
        repair_this_kind(persistence::system_env(),
                         {input, into, salvage, check_interrupt, show_progress, source.owner()});
    std::string text = packing_fault ? *packing_fault + '\n' : "";
    if (packing_fault && kind == SourceKind::log && result.losses.commits.empty()) {
        result.losses.commits.push_back({result.seq + 1, std::nullopt});
    }
    for (const std::string& finding : result.losses.findings) text += finding + '\n';
    // With no manifest to list them, whole logs may be gone without a trace.
    text += source.report().archive_problem && !result.losses.any() && kind != SourceKind::snapshot
                ? "What was unpacked is sound, but the archive may have held later records.\n"
                : describe(result.losses, salvage);
    text += fmt::format(
        "{} is a sound {} with {}, as of sequence number {}\n", into.string(), name_of(kind),
        counted(result.kept, kind == SourceKind::log ? "record" : "key"), result.seq);
    print(format::printable(text));
}

}  // namespace larder::tools
