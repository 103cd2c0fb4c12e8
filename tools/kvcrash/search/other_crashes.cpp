#include <algorithm>
#include <set>

#include "format/base/random.h"
#include "tools/common/program.h"
#include "tools/kvcrash/search/candidates.h"

namespace larder::crash {
namespace {

// What a part of the disk could lose at a cut, oldest first. It loses these from some point on.
using Doubt = std::vector<Loss>;

std::vector<Doubt> doubts_at(const Recording& recording, Step cut) {
    std::vector<Doubt> doubts;
    std::set<NodeId> files;
    for (const Step step : recording.in_doubt_at(cut)) {
        if (recording[step].changes_names()) doubts.push_back({{step}});
        if (recording[step].changes_data()) files.insert(recording[step].node);
    }
    const auto add = [&](const auto& versions, const auto& loss_of) {
        Doubt doubt;
        for (const auto& version : versions.unsynced_at(cut)) doubt.push_back(loss_of(version));
        if (!doubt.empty()) doubts.push_back(std::move(doubt));
    };
    for (const NodeId file : files) {
        const auto& data = recording.node(file).data;
        add(data.sizes(), [](const auto& size) { return Loss{size.written, {}, size.value}; });
        for (const auto& part : data.sectors()) {
            const Range sector = {part.first, part.first + kSectorSize};
            add(part.second, [&](const auto& version) {
                return Loss{version.written, sector, Loss::kNoSize};
            });
        }
    }
    return doubts;
}

Crash choose_losses(Step cut, const std::vector<Doubt>& doubts,
                    FunctionRef<std::uint64_t(std::uint64_t most)> count_lost) {
    std::vector<Loss> losses;
    for (const Doubt& doubt : doubts) {
        const std::span<const Loss> lost = std::span(doubt).last(count_lost(doubt.size()));
        losses.insert(losses.end(), lost.begin(), lost.end());
    }
    return Crash::of(cut, std::move(losses));
}

// Anything over `limit` stands for any more.
std::uint64_t count_crashes(const std::vector<Doubt>& doubts, std::uint64_t limit) {
    std::uint64_t count = 1;
    for (const Doubt& doubt : doubts) count = std::min(count * (doubt.size() + 1), limit + 1);
    return count;
}

}  // namespace

std::optional<Candidates> all_crashes(const Recording& recording, std::uint64_t limit) {
    std::uint64_t total = 0;
    for (Step cut = 0; cut <= recording.end(); ++cut) {
        tools::DeferredSignals::check();
        total += count_crashes(doubts_at(recording, cut), limit);
        if (total > limit) return std::nullopt;
    }
    return [&recording, limit, cut = Step{0}, doubts = std::vector<Doubt>(),
            number = std::uint64_t{0}]() mutable -> std::optional<Crash> {
        if (number == count_crashes(doubts, limit)) {
            if (cut == recording.end()) return std::nullopt;
            doubts = doubts_at(recording, ++cut);
            number = 0;
        }
        // The number has a digit for each doubt.
        std::uint64_t digits = number++;
        return choose_losses(cut, doubts, [&](std::uint64_t most) {
            return std::exchange(digits, digits / (most + 1)) % (most + 1);
        });
    };
}

Candidates random_crashes(const Recording& recording, std::uint64_t seed) {
    return [&recording, random = Random(seed)]() mutable -> std::optional<Crash> {
        const Step cut = random.below(recording.end() + 1);
        // A few losses, many, and nearly all should each come up.
        const std::uint64_t odds = std::uint64_t{2} << random.below(5);
        const bool is_mostly_lost = random.below(4) == 0;
        const auto is_harmed = [&] { return (random.below(odds) == 0) != is_mostly_lost; };
        if (random.below(2) == 0) {
            return choose_losses(cut, doubts_at(recording, cut), [&](std::uint64_t most) {
                return is_harmed() ? 1 + random.below(most) : 0;
            });
        }
        Crash crash = {cut};
        for (const Step step : recording.in_doubt_at(cut)) {
            if (is_harmed()) crash.losses.push_back({step});
        }
        return crash;
    };
}

}  // namespace larder::crash
