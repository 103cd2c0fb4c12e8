#include <algorithm>
#include <bit>
#include <deque>
#include <list>
#include <map>

#include "format/base/random.h"
#include "tools/kvcrash/search/candidates.h"

namespace larder::crash {
namespace {

// In a random order, but with one of each action on each path before a second of any. So the one
// write to a manifest is not buried among a million to a log.
std::vector<Step> varied_order(const Recording& recording, Random& random,
                               FunctionRef<bool(const Operation&)> is_wanted) {
    std::vector<std::pair<std::uint64_t, Step>> ranked;
    for (Step step = 0; step < recording.end(); ++step) {
        if (is_wanted(recording[step])) ranked.emplace_back(random(), step);
    }
    std::ranges::sort(ranked);
    std::map<std::pair<Bytes, Action>, std::uint64_t> counts;
    for (auto& [rank, step] : ranked)
        rank = counts[{recording[step].path, recording[step].action}]++;
    std::ranges::stable_sort(ranked, {}, &std::pair<std::uint64_t, Step>::first);
    std::vector<Step> steps;
    steps.reserve(ranked.size());
    for (const auto& [rank, step] : ranked) steps.push_back(step);
    return steps;
}

// Joins small batches of crashes into one stream. It ends when `make_batch` returns nothing.
Candidates flattened(std::function<std::optional<std::list<Crash>>()> make_batch) {
    return [make_batch = std::move(make_batch),
            batch = std::list<Crash>()]() mutable -> std::optional<Crash> {
        while (batch.empty()) {
            std::optional<std::list<Crash>> made = make_batch();
            if (!made) return std::nullopt;
            batch = std::move(*made);
        }
        Crash crash = std::move(batch.front());
        batch.pop_front();
        return crash;
    };
}

// At each cut, the last first: all that is in doubt is lost, or none, or the data, or the names.
Candidates wholesale_losses(const Recording& recording, Random random) {
    std::vector<Step> steps =
        varied_order(recording, random, [](const Operation& /*any*/) { return true; });
    std::stable_partition(steps.begin(), steps.end(),
                          [&](Step step) { return step + 1 == recording.end(); });
    std::ranges::reverse(steps);
    return flattened([&recording, steps]() mutable -> std::optional<std::list<Crash>> {
        if (steps.empty()) return std::nullopt;
        const Crash none = {steps.back() + 1};
        steps.pop_back();
        Crash all = none;
        Crash data = none;
        Crash names = none;
        for (const Step step : recording.in_doubt_at(none.cut)) {
            all.losses.push_back({step});
            (recording[step].changes_data() ? data : names).losses.push_back({step});
        }
        return std::list{std::move(all), none, std::move(data), std::move(names)};
    });
}

// A later write to the same sector would carry what was lost to the disk, so it loses that too.
Crash with_later_writes(const Recording& recording, Step cut, const Loss& loss) {
    Crash crash = {cut, {loss}};
    for (const Step step : recording.in_doubt_at(cut)) {
        const Operation& later = recording[step];
        if (step <= loss.step || later.node != recording[loss.step].node || !later.changes_data())
            continue;
        if (loss.least_size != Loss::kNoSize ||
            (later.range.from < loss.sectors.to && later.range.to > loss.sectors.from)) {
            crash.losses.push_back({step, loss.sectors, loss.least_size});
        }
    }
    return crash;
}

Range sectors_of(const Operation& write) {
    return {round_down(write.range.from, kSectorSize), round_up(write.range.to, kSectorSize)};
}

std::list<Crash> lose_one(const Recording& recording, Step step, Step cut, Random& /*random*/) {
    std::list<Crash> crashes = {{cut, {{step}}}};
    if (recording[step].changes_data())
        crashes.push_back(with_later_writes(recording, cut, {step}));
    if (recording[step].action == Action::write)
        crashes.push_back(
            with_later_writes(recording, cut, {step, sectors_of(recording[step]), Loss::kNoSize}));
    return crashes;
}

std::list<Crash> tear_one(const Recording& recording, Step step, Step cut, Random& random) {
    const auto [from, to] = sectors_of(recording[step]);
    const std::uint64_t middle =
        from + kSectorSize * (1 + random.below((to - from) / kSectorSize - 1));
    std::list<Crash> crashes;
    for (const Range lost :
         {Range{middle, to}, Range{from, middle}, Range{middle, middle + kSectorSize}})
        crashes.push_back(with_later_writes(recording, cut, {step, lost, Loss::kNoSize}));
    if (recording[step].new_size > recording[step].old_size)
        crashes.push_back(
            with_later_writes(recording, cut, {step, {middle, kWholeFile.to}, middle + 1}));
    return crashes;
}

// Harms each of those operations in turn, in rounds, each round at another of the cuts that put it
// in doubt. Half start with the last such cut, when most has come to depend on it. The rest start
// with an early one, before later operations can hide the harm.
Candidates single_losses(const Recording& recording, Random random,
                         FunctionRef<bool(const Operation&)> is_wanted, decltype(&lose_one) harm) {
    struct Victim {
        Step step;
        std::uint64_t cut_count;
        std::uint64_t first_choice;
        std::uint64_t round = 0;
    };
    std::deque<Victim> victims;
    for (const Step step : varied_order(recording, random, is_wanted)) {
        const std::uint64_t count = std::min(recording[step].synced, recording.end()) - step;
        const std::uint64_t early =
            random.below(std::uint64_t{2} << random.below(std::bit_width(count)));
        victims.push_back({step, count, random.below(2) == 0 ? count - 1 : early});
    }
    return flattened([&recording, random, victims,
                      harm]() mutable -> std::optional<std::list<Crash>> {
        if (victims.empty()) return std::nullopt;
        Victim victim = victims.front();
        victims.pop_front();
        const Step cut = victim.step + 1 + (victim.first_choice + victim.round) % victim.cut_count;
        if (++victim.round < victim.cut_count) victims.push_back(victim);
        return harm(recording, victim.step, cut, random);
    });
}

}  // namespace

Candidates likely_crashes(const Recording& recording, std::uint64_t seed) {
    const auto can_be_lost = [](const Operation& operation) { return operation.synced != 0; };
    const auto can_be_torn = [](const Operation& operation) {
        const Range sectors = sectors_of(operation);
        return operation.action == Action::write && sectors.to - sectors.from > kSectorSize;
    };
    Random random(seed);
    std::list<Candidates> kinds = {
        wholesale_losses(recording, Random(random())),
        single_losses(recording, Random(random()), can_be_lost, lose_one),
        single_losses(recording, Random(random()), can_be_torn, tear_one)};
    return [kinds = std::move(kinds)]() mutable -> std::optional<Crash> {
        for (; !kinds.empty(); kinds.pop_front()) {
            if (std::optional<Crash> crash = kinds.front()()) {
                kinds.splice(kinds.end(), kinds, kinds.begin());
                return crash;
            }
        }
        return std::nullopt;
    };
}

}  // namespace larder::crash
