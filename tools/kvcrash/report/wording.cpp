#include "tools/kvcrash/report/wording.h"

#include <fmt/core.h>
#include <sys/wait.h>

#include <algorithm>
#include <cstring>

#include "format/base/text.h"
#include "tools/common/output.h"

namespace larder::crash {
namespace {

std::string printed_by(const Recording& recording, Step step) {
    Bytes text = recording.output_at(step + 1).substr(recording[step].range.from);
    if (text.ends_with('\n')) text.remove_suffix(1);
    return format::readable(text, 60);
}

Phrases phrases_of_sync(const Operation& sync, const std::string& path) {
    if (sync.node == NodeId::none) return {"sync everything", "everything was synced"};
    const std::string part = sync.range == kWholeFile ? ""
                                                      : fmt::format(" from offset {} to {}",
                                                                    sync.range.from, sync.range.to);
    return {fmt::format("sync {}{}", path, part), path + " was synced"};
}

}  // namespace

// A name may hold a newline, which printable() lets through.
std::string ticked(Bytes path) {
    const std::string text = format::readable(path);
    return fmt::format("`{}`", Bytes(text).substr(1, text.size() - 2));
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
            return {
                fmt::format("{} {} to {} at offset {}", operation.is_store() ? "store" : "write",
                            tools::counted(operation.range.to - operation.range.from, "byte"), path,
                            operation.range.from),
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

std::string how_it_ended(int wait_status) {
    if (WIFEXITED(wait_status))
        return fmt::format("exited with status {}", WEXITSTATUS(wait_status));
    const char* name = ::sigabbrev_np(WTERMSIG(wait_status));
    return name != nullptr ? fmt::format("was killed by SIG{}", name)
                           : fmt::format("was killed by signal {}", WTERMSIG(wait_status));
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

}  // namespace larder::crash
