#include "tools/kvcrash/report/wording.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/kvcrash/recording/wait_status.h"

namespace larder::crash {
namespace {

// A name may hold a newline, which printable() lets through.
std::string ticked(Bytes path) {
    const std::string text = format::readable(path);
    return fmt::format("`{}`", Bytes(text).substr(1, text.size() - 2));
}

std::string printed_by(const Recording& recording, Step step) {
    Bytes text = recording.output_at(step + 1).substr(recording[step].range.from);
    if (text.ends_with('\n')) text.remove_suffix(1);
    return format::readable(text, 60);
}

bool is_store(const Operation& operation) { return Bytes(operation.origin.call) == kMappedStore; }

// Three ways to speak of an operation: as an order, as what happened, and as a thing.
struct Phrases {
    std::string order;
    std::string clause;
    std::string noun{};  // Only for what can be lost.
};

Phrases phrases_of_sync(const Operation& sync, const std::string& path) {
    if (sync.node == NodeId::none) return {"sync everything", "everything was synced"};
    const std::string part = sync.range == kWholeFile ? ""
                                                      : fmt::format(" from offset {} to {}",
                                                                    sync.range.from, sync.range.to);
    return {fmt::format("sync {}{}", path, part), path + " was synced"};
}

Phrases phrases_of(const Recording& recording, Step step) {
    const Operation& operation = recording[step];
    const std::string path = ticked(operation.path);
    const std::string both = fmt::format("{} to {}", path, ticked(operation.new_path));
    const auto moved = [&](Bytes verb, Bytes participle) {
        return Phrases{fmt::format("{} {}", verb, both),
                       fmt::format("{} was {} to {}", path, participle, ticked(operation.new_path)),
                       fmt::format("the {} of {}", verb, both)};
    };
    switch (operation.action) {
        case Action::write:
            return {fmt::format("{} {} to {} at offset {}", is_store(operation) ? "store" : "write",
                                tools::counted(operation.range.to - operation.range.from, "byte"),
                                path, operation.range.from),
                    fmt::format("{} was written at offset {}", path, operation.range.from),
                    fmt::format("its write at offset {}", operation.range.from)};
        case Action::resize: {
            const bool grows = operation.new_size > operation.old_size;
            return {fmt::format("{} {} to {}", grows ? "extend" : "truncate", path,
                                tools::counted(operation.new_size, "byte")),
                    fmt::format("{} was {}", path, grows ? "extended" : "truncated"),
                    "its new size"};
        }
        case Action::create:
            return {"create " + path, path + " was created", "the creation of " + path};
        case Action::link: return moved("link", "linked");
        case Action::rename: return moved("rename", "renamed");
        case Action::exchange: {
            const std::string pair = fmt::format("{} and {}", path, ticked(operation.new_path));
            return {"exchange " + pair, pair + " were exchanged", "the exchange of " + pair};
        }
        case Action::remove:
            return {"delete " + path, path + " was deleted", "the deletion of " + path};
        case Action::set_mode:
            return {"set the mode of " + path, "the mode of " + path + " was set"};
        case Action::sync: return phrases_of_sync(operation, path);
        case Action::output: break;
    }
    const std::string text = printed_by(recording, step);
    return {"print " + text, "the program printed " + text};
}

// " at save.c:41", or nothing.
std::string at_line(const Operation& operation) {
    return operation.origin.stack == nullptr ? "" : " at " + location_of(operation);
}

// "the `rename` at save.c:41".
std::string call_of(const Operation& operation, Bytes article = "the") {
    return is_store(operation)
               ? fmt::format("{} store to its mapping", article)
               : fmt::format("{} `{}`{}", article, operation.origin.call, at_line(operation));
}

Explanation explain_unsynced_data(const Recording& recording, Step unsynced, Step last) {
    const Operation& change = recording[unsynced];
    const Operation& next = recording[last];
    const std::string happened = phrases_of(recording, last).clause;
    const char* sync = is_store(change) ? "msync" : "fsync";
    if (next.node == change.node) {
        const bool is_naming = next.changes_names();
        return {FindingKind::missing_file_sync,
                fmt::format("{} before {} was synced; add `{}` before {}", happened,
                            is_naming ? "its data" : phrases_of(recording, unsynced).noun, sync,
                            call_of(next, is_naming ? "the" : "the later")),
                last};
    }
    // One sync after the file's last change covers the others too.
    Step newest = last - 1;
    while (!recording[newest].changes_data() || recording[newest].node != change.node) --newest;
    return {FindingKind::missing_file_sync,
            fmt::format("{} before {} was synced; add `{}` after {}", happened, ticked(change.path),
                        sync, call_of(recording[newest])),
            newest};
}

Explanation explain_unsynced_name(const Recording& recording, Step unsynced, Step last) {
    const Operation& change = recording[unsynced];
    std::string directories = "directory " + ticked(recording.path_of(change.directories.back()));
    if (change.directories.size() > 1) {
        directories =
            fmt::format("directories {} and {}", ticked(recording.path_of(change.directories[1])),
                        ticked(recording.path_of(change.directories[0])));
    }
    return {FindingKind::missing_directory_sync,
            fmt::format("{} before {} was synced; add `fsync` of the {} after {}",
                        phrases_of(recording, last).clause, phrases_of(recording, unsynced).noun,
                        directories, call_of(change)),
            unsynced};
}

// The check fails from one operation until another, though nothing is lost.
Explanation explain_bad_interval(const Recording& recording, Step first, Step mended_by) {
    const auto happened = [&](Step step) {
        const Operation& operation = recording[step];
        return phrases_of(recording, step).clause +
               (operation.origin.stack == nullptr ? "" : " (" + location_of(operation) + ")");
    };
    if (recording[first].action == Action::output) {
        return {FindingKind::other,
                fmt::format("{} too soon: the check fails until {}; print only once the change is "
                            "made and synced",
                            happened(first), happened(mended_by)),
                first};
    }
    if (recording[mended_by].action == Action::output) {
        return {
            FindingKind::other,
            fmt::format(
                "the check fails from when {} until {}; a change can reach the disk before it is "
                "acknowledged, so the check may have to allow that",
                happened(first), happened(mended_by)),
            first};
    }
    return {FindingKind::not_atomic,
            fmt::format("the change is half made from when {} until {}; write a new file, sync it, "
                        "and rename it into place",
                        happened(first), happened(mended_by)),
            first};
}

}  // namespace

std::string describe(const Recording& recording, Step step) {
    return phrases_of(recording, step).order;
}

std::string location_of(const Operation& operation, std::size_t most_lines) {
    std::string text;
    for (std::size_t i = 0; operation.origin.stack != nullptr &&
                            i < std::min(most_lines, operation.origin.stack->size());
         ++i)
        text.append(i == 0 ? "" : ", from ")
            .append(format::printable((*operation.origin.stack)[i]));
    return text;
}

std::string describe_loss(const Recording& recording, std::span<const Loss> losses) {
    const Operation& operation = recording[losses.front().step];
    if (operation.changes_names() || std::ranges::any_of(losses, &Loss::is_whole)) return "lost";
    if (operation.action != Action::write) return "lost in part";
    std::vector<Range> ranges;
    for (const Loss& loss : losses) {
        ranges.push_back({std::max(loss.sectors.from, operation.range.from),
                          std::min(loss.sectors.to, operation.range.to)});
        if (operation.new_size > operation.old_size && loss.least_size <= operation.new_size) {
            const std::uint64_t size =
                round_down(std::max<std::uint64_t>(loss.least_size, 1) - 1, kPageSize);
            ranges.push_back(
                {std::max({size, operation.old_size, operation.range.from}), operation.range.to});
        }
    }
    ranges = merged(std::move(ranges));
    if (ranges.size() != 1) return "torn";
    if (ranges[0] == operation.range) return "lost";
    return fmt::format("torn, losing offsets {} to {}", ranges[0].from, ranges[0].to);
}

std::string describe(const Verdict& verdict) {
    return verdict.is_timed_out ? "timed out" : how_it_ended(verdict.wait_status);
}

std::string last_words_of(const Verdict& verdict) {
    constexpr int kMostLines = 4;
    Bytes rest = verdict.output;
    std::string text;
    for (int count = 0; count < kMostLines && !rest.empty();) {
        const std::size_t start = rest.rfind('\n') + 1;
        if (start < rest.size()) {
            text.insert(0, "\n     " + format::printable(rest.substr(start, 200)));
            ++count;
        }
        rest = rest.substr(0, std::max<std::size_t>(start, 1) - 1);
    }
    return text.empty() ? "." : ":" + text;
}

const char* name_of(FindingKind kind) {
    constexpr std::array kNames = {"missing_file_sync", "missing_directory_sync", "not_atomic",
                                   "other"};
    return kNames.at(static_cast<std::size_t>(kind));
}

Explanation explain(const Recording& recording, const Cause& cause) {
    const Step last = cause.last_step();
    if (cause.mended_by) return explain_bad_interval(recording, last, *cause.mended_by);
    if (cause.unsynced && recording[*cause.unsynced].changes_data())
        return explain_unsynced_data(recording, *cause.unsynced, last);
    if (cause.unsynced) return explain_unsynced_name(recording, *cause.unsynced, last);
    const Operation& torn = recording[last];
    return {FindingKind::not_atomic,
            fmt::format("a power cut during {} can leave only part of its change to {}; write a "
                        "new file and rename it "
                        "into place, or add a checksum so that a torn write is noticed",
                        call_of(torn), ticked(torn.path)),
            last};
}

}  // namespace larder::crash
