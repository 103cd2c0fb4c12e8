#include "tools/kvcrash/report/explanation.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"
#include "tools/kvcrash/report/wording.h"

namespace larder::crash {
namespace {

// The line of one operation. Lines that another's stack starts with too are in a wrapper that both
// go through, and no place for a change.
std::string line_of(const Operation& operation, const Operation& other) {
    const Stack* own = operation.origin.stack;
    if (own == nullptr) return "";
    const auto line = other.origin.stack == nullptr
                          ? own->begin()
                          : std::ranges::mismatch(*own, *other.origin.stack).in1;
    return format::printable(line != own->end() ? *line : own->front());
}

// "the `rename` at save.c:41".
std::string call_of(const Operation& operation, const std::string& line, Bytes article = "the") {
    // A store has the line of the call at which it was found.
    if (operation.is_store())
        return fmt::format("{} store to its mapping{}{}", article, line.empty() ? "" : " before ",
                           line);
    return fmt::format("{} `{}`{}{}", article, operation.origin.call, line.empty() ? "" : " at ",
                       line);
}

// The last operation on a node before that step, of those that write or sync it.
std::optional<Step> previous_on(const Recording& recording, NodeId node, Step step) {
    while (step-- > 0) {
        const Operation& operation = recording[step];
        if (operation.node == node &&
            (operation.changes_data() || operation.action == Action::sync))
            return step;
    }
    return std::nullopt;
}

// Stores that were found together were made in an order that nobody saw.
bool are_stores_found_together(const Recording& recording, Step first, Step last) {
    for (Step step = first; step <= last; ++step) {
        if (!recording[step].is_store()) return false;
    }
    return true;
}

Explanation explain_unordered_stores(const Recording& recording, Step kept, Step lost) {
    const auto store = [&](Step step) {
        return fmt::format("{} at offset {}", ticked(recording[step].path),
                           recording[step].range.from);
    };
    const std::string line = location_of(recording[kept]);
    return {
        FindingKind::missing_file_sync,
        fmt::format(
            "the store to {} can reach the disk before the one to {}; add `msync` between them{}{}",
            store(kept), store(lost), line.empty() ? "" : ", before ", line),
        line};
}

Explanation explain_unsynced_data(const Recording& recording, Step unsynced, Step last) {
    if (are_stores_found_together(recording, unsynced, last))
        return explain_unordered_stores(recording, last, unsynced);
    const Operation& change = recording[unsynced];
    const Operation& next = recording[last];
    const std::string happened = phrases_of(recording, last).clause;
    // One sync after the file's last change covers the others too.
    Step newest = last - 1;
    while (!recording[newest].changes_data() || recording[newest].node != change.node) --newest;
    const char* sync = recording[newest].is_store() ? "msync" : "fsync";
    if (next.node != change.node) {
        const std::string line = line_of(recording[newest], next);
        return {FindingKind::missing_file_sync,
                fmt::format("{} before {} was synced; add `{}` after {}", happened,
                            ticked(change.path), sync, call_of(recording[newest], line)),
                line};
    }
    const std::string line = line_of(next, change);
    if (!next.changes_names()) {
        return {FindingKind::missing_file_sync,
                fmt::format("{} before {} was synced; add `{}` before {}", happened,
                            phrases_of(recording, unsynced).noun, sync,
                            call_of(next, line, "the later")),
                line};
    }
    const std::optional<Step> previous = previous_on(recording, change.node, unsynced);
    const bool follows_a_sync = previous && recording[*previous].action == Action::sync;
    return {FindingKind::missing_file_sync,
            fmt::format(
                "{} before its data was synced; add `{}` before {}{}", happened, sync,
                call_of(next, line),
                follows_a_sync
                    ? ". It was synced before its last write, so a buffer may need flushing first"
                    : ""),
            line};
}

Explanation explain_unsynced_name(const Recording& recording, Step unsynced, Step last) {
    const Operation& change = recording[unsynced];
    const NodeId directory = change.directories.back();
    const std::string line = line_of(change, recording[last]);
    return {FindingKind::missing_directory_sync,
            fmt::format("{} before {} was synced; add `fsync` of the directory {} after {}",
                        phrases_of(recording, last).clause, phrases_of(recording, unsynced).noun,
                        ticked(directory == NodeId::root ? recording.directory().native()
                                                         : recording.path_of(directory)),
                        call_of(change, line)),
            line};
}

const char* advice_for_half_made(const Operation& first, const Operation& mending) {
    if (!first.changes_names() || (first.action == Action::create && mending.node == first.node))
        return "write a new file, sync it, and rename it into place";
    if (first.node == mending.node && mending.changes_data())
        return "flush and sync the file before it gets its name";
    if (first.action != Action::create &&
        (mending.new_path == first.path || mending.path == first.path))
        return "rename the new file over the old one, and use a link if you want a backup";
    return "no one call makes both changes, so keep a journal, or switch to a new directory with "
           "one rename";
}

// The check fails from one operation until another, though nothing is lost.
Explanation explain_bad_interval(const Recording& recording, Step first, Step mended_by) {
    if (are_stores_found_together(recording, first, mended_by))
        return explain_unordered_stores(recording, first, mended_by);
    const auto happened = [&](Step step, Step other) {
        const std::string line = line_of(recording[step], recording[other]);
        return phrases_of(recording, step).clause + (line.empty() ? "" : " (" + line + ")");
    };
    const std::string start = happened(first, mended_by);
    const std::string end = happened(mended_by, first);
    const std::string line = line_of(recording[first], recording[mended_by]);
    if (recording[first].action == Action::output) {
        return {FindingKind::other,
                fmt::format("{} too soon: the check fails until {}; print only once the change is "
                            "made and synced",
                            start, end),
                line};
    }
    if (recording[mended_by].action == Action::output) {
        return {
            FindingKind::other,
            fmt::format(
                "the check fails from when {} until {}; a change can reach the disk before it is "
                "acknowledged, so the check may have to allow that",
                start, end),
            line};
    }
    return {FindingKind::not_atomic,
            fmt::format("the change is half made from when {} until {}; {}", start, end,
                        advice_for_half_made(recording[first], recording[mended_by])),
            line};
}

Explanation explain_torn(const Operation& torn) {
    const std::string line = location_of(torn);
    return {FindingKind::not_atomic,
            fmt::format("a power cut during {} can leave {} {}; write a new file and rename it "
                        "into place, or add a "
                        "checksum so that the damage is noticed",
                        call_of(torn, line),
                        torn.action == Action::resize ? "zeros in what it cuts off"
                                                      : "only part of its change to",
                        ticked(torn.path)),
            line};
}

}  // namespace

const char* name_of(FindingKind kind) {
    constexpr std::array kNames = {"missing_file_sync", "missing_directory_sync", "not_atomic",
                                   "other"};
    return kNames.at(static_cast<std::size_t>(kind));
}

Explanation explain(const Recording& recording, const Cause& cause) {
    const Step last = cause.last_step();
    if (cause.mended_by) return explain_bad_interval(recording, last, *cause.mended_by);
    if (!cause.unsynced) return explain_torn(recording[last]);
    return recording[*cause.unsynced].changes_data()
               ? explain_unsynced_data(recording, *cause.unsynced, last)
               : explain_unsynced_name(recording, *cause.unsynced, last);
}

Explanation explain_unrepeatable() {
    return {FindingKind::other,
            "the check failed in this state once, and then passed in it; checks run side by side, "
            "so they must not "
            "share a port or a file, and on a busy machine they may need a longer --timeout"};
}

}  // namespace larder::crash
