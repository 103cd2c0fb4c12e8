#include "tools/kvcrash/search/shrink.h"

#include <algorithm>

#include "tools/common/progress.h"

namespace larder::crash {
namespace {

// Of the distances from 0 to `most`, where it holds at 0 and not at `most`: a near one at which it
// holds, and does not at the next.
std::uint64_t find_edge(std::uint64_t most, FunctionRef<bool(std::uint64_t)> holds) {
    std::uint64_t inside = 0;
    std::uint64_t outside = 1;
    while (outside < most && holds(outside))
        inside = std::exchange(outside, std::min(2 * outside, most));
    while (outside - inside > 1) {
        const std::uint64_t middle = (inside + outside) / 2;
        (holds(middle) ? inside : outside) = middle;
    }
    return inside;
}

// Without the losses of the steps from `first` to `last`.
Crash sparing(Crash crash, Step first, Step last) {
    std::erase_if(crash.losses,
                  [&](const Loss& loss) { return loss.step >= first && loss.step <= last; });
    return crash;
}

class Shrinker {
public:
    Shrinker(const CrashModel& model, Checkers::Check check) : model_(model), check_(check) {}

    Cause find_cause(const Crash& failure) {
        Crash crash = with_fewest_losses(at_first_failing_cut(failure));
        // No sync would help where the files are wrong even if nothing is lost.
        for (const Step cut : {crash.cut, crash.cut - 1}) {
            if (!fails({cut})) continue;
            crash = at_first_failing_cut({cut});
            break;
        }
        Cause cause = {model_.nearest_to(crash), check_(model_.state_after(crash))};
        // Where several must be lost, the later ones mostly serve to hide the first for a while.
        if (!crash.losses.empty() && crash.losses[0].step != cause.last_step())
            cause.unsynced = crash.losses[0].step;
        if (crash.losses.empty()) {
            cause.mended_by =
                crash.cut + find_edge(model_.recording().end() - crash.cut,
                                      [&](Step later) { return fails({crash.cut + later}); });
        }
        return cause;
    }

private:
    bool fails(const Crash& crash) { return check_(model_.state_after(crash)).is_failure(); }
    bool first_fails_at_its_cut(const Crash& crash) {
        return fails(crash) && !fails(crash.at(crash.cut - 1));
    }

    Crash at_first_failing_cut(const Crash& crash) {
        return crash.at(crash.cut - find_edge(crash.cut, [&](Step sooner) {
                            return fails(crash.at(crash.cut - sooner));
                        }));
    }

    // Delta debugging: it spares all of them, then each half, each quarter, and so on.
    Crash with_fewest_losses(Crash crash) {
        // Where hundreds of losses are all needed, proving it would tell nobody anything.
        int tries_left = 200;
        const auto try_instead = [&](Crash simpler) {
            const bool is_enough = tries_left-- > 0 && first_fails_at_its_cut(simpler);
            if (is_enough) crash = std::move(simpler);
            return is_enough;
        };
        for (std::size_t count = crash.lost_steps().size(); count > 0 && tries_left > 0;) {
            const std::vector<Step> steps = crash.lost_steps();
            bool has_shrunk = false;
            for (std::size_t first = 0; first < steps.size() && tries_left > 0; first += count)
                has_shrunk |= try_instead(
                    sparing(crash, steps[first], steps[std::min(first + count, steps.size()) - 1]));
            count = count > 1 ? (count + 1) / 2 : has_shrunk ? 1 : 0;
        }
        // A write that is lost whole is easier to think about than a torn one.
        for (const Step step : crash.lost_steps()) {
            if (tries_left <= 0 || crash.losses_of(step).front().is_whole()) continue;
            Crash whole = sparing(crash, step, step);
            whole.losses.insert(std::ranges::lower_bound(whole.losses, step, {}, &Loss::step),
                                {step});
            try_instead(std::move(whole));
        }
        return crash;
    }

    const CrashModel& model_;
    Checkers::Check check_;
};

}  // namespace

std::vector<Cause> find_causes(const CrashModel& model, Checkers& checkers,
                               const std::vector<Crash>& failures) {
    std::mutex mutex;
    std::vector<Cause> causes(failures.size());
    std::size_t next = 0;
    checkers.on_all_cores([&](Checkers::Check check) {
        std::unique_lock lock(mutex);
        if (next == failures.size()) return false;
        const std::size_t own = next++;
        tools::show_progress("explaining", own, failures.size());
        lock.unlock();
        causes[own] = Shrinker(model, check).find_cause(failures[own]);
        return true;
    });
    return causes;
}

}  // namespace larder::crash
